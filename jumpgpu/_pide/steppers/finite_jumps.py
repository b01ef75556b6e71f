"""Finitely many jumps as weights on a uniform grid. They come from the exponent, so any law serves, however narrow."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from jumpgpu_backends import Array, Backend, Coupling, GeometricTails, Transfer
from jumpgpu_backends.primitives import fft_length

from ..._base.arrays import Floats
from ..._base.lone import any_of, column, greatest, minimum
from ..._inputs.models import FiniteJumps
from ..claim.dates import spot_at
from ..puts import Puts
from .base import Setup
from .transfer import transfer

FILTER_REACH = 5
"""The cells by which `jump_rates` may spread a jump."""
TAIL_START = 8
"""The cells from which an exponential tail is continued by its ratio. The FFT leaves a ripple on those before."""
_BEYOND_END = ((23 / 24, -121 / 115, 11162 / 39675), (1 / 2, -7 / 15, 26 / 225), (1 / 24, -1 / 5, 2 / 75))
"""The mass, mean and variance of what lies below the mesh, of the three splines about its first node."""


def jump_rates(
    puts: Puts, spacing: Floats, band: tuple[Any, Any], reach: int, splines: int, backend: Backend
) -> Array:
    """(groups, 2 reach + 1): the put's jumps a year by each number of cells.

    The law is averaged against a cubic B-spline, and then sharpened to undo the blur of so many `splines`. The rates
    are zero outside each group's `band`, unless its tails are exponential.
    """
    xp, exact = backend.xp, backend.exact
    jumps: Any = puts.law_as_columns.jumps
    room = 2 + 2 * TAIL_START * jumps.exponential_tails
    period = fft_length(math.ceil(greatest(band[1]) + greatest(-band[0])) + room)
    angles, filtered, offsets, index = _rule(period, reach, splines, jumps.exponential_tails)
    jumps, power = jumps if xp is np else jumps.map(exact), exact(angles) / exact(column(spacing))
    if any_of(puts.is_call):
        power = exact(column(1.0 * puts.is_call)) + exact(column(puts.side)) * power
    spectrum = (jumps.exponent(power) + jumps.intensity) * exact(filtered)
    rates = backend.fft.irfft(folded(xp, spectrum), n=period, norm="forward")
    tails, numbers = (_fading, _fades(puts, spacing)) if jumps.exponential_tails else (_within, band)
    rates = xp.take(rates, exact(index), axis=1)
    rates = backend.fused(tails, rates, exact(offsets), *(exact(column(x)) for x in numbers))
    # What the band leaves out is shared among the rest.
    return backend.fused(
        _scaled_to, rates, xp.sum(rates, axis=1, keepdims=True), exact(column(puts.intensity))
    )


def folded(xp: Any, spectrum: Array) -> Array:
    """From the frequencies up to a whole turn a cell to those of a real FFT, each with its nearest alias."""
    half = spectrum.shape[1] // 2
    return spectrum[:, : half + 1] + xp.conj(xp.flip(spectrum[:, half:], axis=1))


def _within(xp: Any, rates: Array, offsets: Array, least: Array, most: Array) -> Array:
    return xp.where((offsets >= least) & (offsets <= most), rates, 0.0)


def _fading(xp: Any, rates: Array, offsets: Array, down: Array, up: Array) -> Array:
    return rates * xp.exp(xp.where(offsets < 0, down, up) * xp.minimum(TAIL_START - xp.abs(offsets), 0.0))


def _fades(puts: Puts, spacing: Floats) -> tuple[Floats, Floats]:
    """How far the log of an exponential tail falls in a cell, downward and upward."""
    low, high = puts.law.moment_limits(puts.expiry)
    down, up = puts.swapped(-low, high - 1)
    return minimum(down * spacing, 1e3), minimum((up + 1) * spacing, 1e3)


def _scaled_to(xp: Any, rates: Array, total: Array, intensity: Array) -> Array:
    return rates * (intensity / xp.where(total > 0, total, 1.0))


@lru_cache(maxsize=256)
def _rule(period: int, reach: int, splines: int, fading: bool) -> tuple[Any, ...]:
    """The powers, out to the spline's first zero, the filter there, the offsets, and where each is read."""
    turns, offsets = np.arange(period + 1) / period, np.arange(-reach, reach + 1)
    # The first terms of (x / sin(x))^(4 splines), in powers of sin(x)^2.
    series = np.polynomial.polynomial.polypow([1, 1 / 6, 3 / 40, 5 / 112], 4 * splines)[:4]
    filtered = np.sinc(turns) ** 4 * np.polynomial.polynomial.polyval(np.sin(np.pi * turns) ** 2, series)
    read = offsets.clip(-TAIL_START, TAIL_START) if fading else offsets
    return -2j * np.pi * turns[None], filtered, 1.0 * offsets, read % period


def couplings(setup: Setup) -> list[Coupling | None]:
    """For each level: the jump integral on the jump grid, with sources for the lines beyond the mesh."""
    puts, mesh, backend, xp = setup.puts, setup.mesh, setup.backend, setup.backend.xp
    if not mesh.jump_grid:
        return [None] * len(setup.skips)
    nodes, spacing = mesh.jump_grid.cells + 3, mesh.length / mesh.jump_grid.cells
    own, shortest, longest = mesh.jump_grid.band(spacing, 2)
    reach = max(nodes, -shortest, longest)
    rates = jump_rates(puts, spacing, own, reach, 3, backend)
    sources = xp.flip(_beyond(rates, nodes, spacing, mesh.low, backend), axis=2)
    if setup.claim.has_above:
        sources = xp.concat([sources, _beyond(xp.flip(rates, axis=1), nodes, -spacing, mesh.high, backend)])
    weights = backend.cast(rates[:, reach - nodes + 1 : reach + nodes])
    band = max(shortest, 1 - nodes), min(longest, nodes - 1)
    tails, jumps = None, puts.law.jumps
    if isinstance(jumps, FiniteJumps) and jumps.exponential_tails:
        band, ratios = (1 - nodes, nodes - 1), np.exp(-np.column_stack(_fades(puts, spacing)))
        tails = GeometricTails(TAIL_START, backend.upload(ratios)) if nodes > TAIL_START else None
    method = setup.options.jump_integral or backend.coupling_method(nodes, band[1] - band[0], bool(tails))
    transfers = (
        Transfer(*map(backend.upload, transfer(mesh.unit.every(skip), nodes - 3))) for skip in setup.skips
    )
    return [Coupling(each, weights, band, sources, method, tails) for each in transfers]


def _beyond(rates: Array, nodes: int, spacing: Floats, end: Floats, backend: Backend) -> Array:
    """What 1 and exp(y) below the mesh give to each node, from the last to the first: (2, groups, nodes)."""
    xp, exact, reach = backend.xp, backend.exact, rates.shape[1] // 2
    offsets, step, below = exact(np.arange(-reach, 0.0)), exact(column(spacing)), rates[:, :reach]
    tilted = backend.fused(_tilted, below, offsets, step)
    sums = (xp.cumulative_sum(part, axis=1)[:, reach - nodes :] for part in (below, tilted))
    near = (rates[:, reach - nodes + k : reach + k] for k in (1, 2, 3))
    operands = (offsets[reach - nodes :], step, exact(column(spot_at(np, end))), *sums, *near)
    return backend.tabulate(_sources, (rates.shape[0], nodes), *operands)


def _tilted(xp: Any, rates: Array, offsets: Array, spacing: Array) -> Array:
    return rates * xp.exp(xp.minimum(offsets * spacing, 600.0))


def _sources(
    xp: Any, offsets: Array, spacing: Array, spot: Array, level: Array, slope: Array, *near: Array
) -> tuple[Array, Array]:
    slope = slope * xp.exp(xp.minimum(spacing * (spacing / 6 - 2 - offsets), 600.0))
    for rates, (mass, mean, variance) in zip(near, _BEYOND_END, strict=True):
        level = level + mass * rates
        slope = slope + (mass * xp.exp(spacing * (mean + spacing * (variance / 2)))) * rates
    return level, slope * spot
