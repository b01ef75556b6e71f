"""What the contract pays at expiry, as a put: on the nodes, and beyond the ends."""

from typing import Any, NamedTuple

import numpy as np

from jumpgpu_backends import Array, Backend
from jumpgpu_backends.marching import rounding

from ..._base.arrays import Floats
from ..._base.lone import any_of, column, compact, maximum, where
from ..._inputs.terms import When
from ..grid.mesh import UNIFORM, Mesh, Nodes, position_of
from ..puts import Puts, Strikes
from .custom import hat_averages, host_payoff, secant
from .far_field import Line, money


class _Parts(NamedTuple):
    """The payoff is `anywhere`, plus `in_the_money` below the `kink`."""

    kink: Floats
    in_the_money: Line
    anywhere: Line


def _parts(puts: Puts, strikes: Strikes) -> _Parts:
    """Against the spot before any dividend that falls on the expiry."""
    (vanilla, digital, cash, _), kink, terms = puts.terms.payoff, strikes.kink, puts.terms
    # What a knock-in misses by never coming alive is the payoff, less its rebate.
    anywhere = money(cash - strikes.rebate() * terms.knocks_in, puts, strikes)
    line = Line(vanilla + 0 * kink, -vanilla * np.exp(-kink)).plus(money(digital + 0 * kink, puts, strikes))
    if puts.problems.dividends:
        is_call, drop, kept = (
            strikes.each(x)
            for x in (puts.is_call, compact(puts.drops[:, 0]), compact(puts.timeline.kept[:, 0]))
        )
        # A call that may be exercised on the expiry is exercised before the drop.
        spared = is_call & (terms.exercise is not When.NEVER)
        held = strikes.each(compact(np.asarray(puts.held(before=True) + 0 * puts.drops)[:, 0]))
        drop, kept = where(spared, -held, drop), where(spared, 1.0, kept)
        side = 1.0 - 2.0 * is_call
        line = line.before_dividend(drop, kept, is_call, side * np.inf)
        kink = side * np.log(maximum(np.exp(side * kink) + drop, 1e-100) / kept)
    return _Parts(kink, line, anywhere)


def payoff_lines(puts: Puts, strikes: Strikes, mesh: Mesh, ends: int) -> list[Line]:
    """Below the mesh and, with two `ends`, above it."""
    places = [strikes.each(mesh.low), strikes.each(mesh.high)][:ends]
    if puts.terms.payoff.function:
        return [secant(puts, place, outward) for place, outward in zip(places, (-0.5, 0.5), strict=False)]
    kink, line, anywhere = _parts(puts, strikes)
    lines = [line.plus(anywhere).where(place < kink, anywhere) for place in places]
    if puts.problems.dividends and any_of(ruined := ~strikes.each(puts.is_call) & (line.at(places[0]) > 1)):
        lines[0] = Line(1 + anywhere.level, anywhere.slope).where(
            ruined & bool(puts.terms.payoff.vanilla), lines[0]
        )
    return lines


def payoff_values(
    puts: Puts,
    strikes: Strikes,
    mesh: Mesh,
    nodes: Nodes,
    offset: Floats,
    cuts: list[Floats],
    spot: Array,
    backend: Backend,
) -> Array:
    """(strikes, nodes of all levels), smoothed so that the error does not depend on where a kink falls.

    `cuts` are the positions of any barriers that the expiry's own row will apply.
    """
    if puts.terms.payoff.function:
        drop, kept = puts.drops[:, :1], puts.timeline.kept[:, :1]

        def paid(y: Floats) -> Floats:
            return host_payoff(
                puts,
                np.log(np.maximum(kept * np.exp(y) - drop, 1e-15)) if drop.any() or kept.min() < 1 else y,
            )

        levels = [hat_averages(paid, mesh.every(int(nodes.skip[level.start]))) for level in nodes.levels]
        return backend.upload(np.concatenate(levels, axis=1))
    kink, line, anywhere = _parts(puts, strikes)
    centre, scale, unit = strikes.each(mesh.centre), strikes.each(mesh.scale), mesh.unit
    y, frame = kink + strikes.each(offset), np.exp(-strikes.each(offset))
    position = position_of(np, y, centre, scale, unit.first, unit.pitch)
    cell = np.hypot(scale, y - centre) * unit.pitch
    jump = line.at(kink) if puts.terms.payoff.digital else 0.0
    numbers = [position, line.level - jump, line.slope * frame, -line.slope * np.exp(kink) * cell]
    if not puts.terms.is_plain:
        numbers += [jump + 0 * kink, anywhere.level, anywhere.slope * frame]
        numbers += [strikes.each(compact(cut)) for cut in cuts if puts.terms.payoff.digital]
    operands = [backend.exact(column(x)) for x in numbers]
    position = backend.exact(nodes.position)
    skip = backend.exact(nodes.skip)
    capped = bool(puts.problems.dividends)
    size = len(strikes.group), len(nodes.skip)
    # The sharper kernel is negative beside a kink between nodes, which a floor would cut off.
    sharper = mesh.fixed and (unit.last == UNIFORM or not puts.american)
    return backend.tabulate(_smoothed, size, spot, position, skip, capped, sharper, *operands)[0, ...]


def _smoothed(
    xp: Any,
    spot: Array,
    node: Array,
    skip: Array,
    capped: bool,
    sharper: bool,
    kink: Array,
    level: Array,
    slope: Array,
    fall: Array,
    *rest: Array,
) -> tuple[Array]:
    cells = (kink - node) * (1 / skip)
    ramp = xp.where(cells > 0, level + slope * spot, 0.0) + (fall * skip) * rounding(xp, cells)
    if sharper:
        # With no extrapolation to come, the size of the error matters more than its order. This halves it.
        ramp = ramp - (fall * skip / 24) * xp.maximum(1 - xp.abs(cells), 0.0)
    if capped:
        ramp = xp.minimum(ramp, 1.0)
    if not rest:
        return (ramp,)
    jump, anywhere, anywhere_slope, *cuts = rest
    in_the_money = step_up(xp, cells)
    if cuts:
        # Within a cell of a barrier, only the share of what is alive counts.
        below, above = (step_up(xp, (cut - node) * (1 / skip)) for cut in cuts)
        in_the_money = (xp.minimum(xp.maximum(in_the_money, below), above) - below) / (above - below + 1e-300)
    return (ramp + jump * in_the_money + anywhere + anywhere_slope * spot,)


def step_up(xp: Any, cells: Array) -> Array:
    """The indicator of `cells > 0`, averaged with a hat one cell wide on each side."""
    cells = xp.minimum(xp.maximum(cells, -1.0), 1.0)
    return 0.5 + cells - cells * xp.abs(cells) / 2
