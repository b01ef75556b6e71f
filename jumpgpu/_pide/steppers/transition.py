"""A whole segment in one step, where nothing can happen between dates: the mean under the Lévy process's own law.

The mean is of the cubic spline through the nodes, so it holds however narrow the law is. The mesh is continued by
its lines as far as the spot may go, which leaves nothing for the FFT to wrap around.
"""

from typing import Any

import numpy as np

from jumpgpu_backends import Array, Edge, Row, State
from jumpgpu_backends.primitives import fft_length

from ..._base.arrays import Floats
from ..._base.lone import column, compact, maximum, scalar
from ..._inputs.terms import When
from .. import tuning
from ..claim.dates import spot_at
from ..puts import Puts
from .base import Setup, Stepper
from .finite_jumps import folded
from .implicit import ImplicitStepper


class TransitionStepper(Stepper):
    work_limit = 1 << 26
    most_cells = 1 << 20
    most_steps = 8
    cancellation = 0.0
    upwind_order = 2
    explicit_jumps = False
    shares_levels = True
    periodic = True

    @classmethod
    def adjust_guess(cls, puts: Puts, spacing: Floats, steps: Floats) -> tuple[Floats, Floats]:
        return tuning.TRANSITION_SPACING * spacing, steps

    @classmethod
    def convection(cls, puts: Puts, spacing: Floats) -> tuple[Floats, Floats]:
        return ImplicitStepper.convection(puts, spacing)[0], scalar(np.inf)

    @classmethod
    def unsettled(cls, puts: Puts, spacing: Floats, widest: Floats) -> Floats | float:
        """A date may cut the jump that the last one left while it is still within a cell, which errs at first order."""
        if puts.terms.watch is not When.ON_DATES:
            return 0.0
        age = compact(puts.timeline.youngest(puts.timeline.listed))
        moved = maximum(puts.kink_width(age), abs(cls.convection(puts, spacing)[0]) * age)
        return tuning.TWO_GRID_MARGIN * (moved < spacing)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        puts, mesh, coarsest, exact = setup.puts, setup.mesh, setup.skips[0], setup.backend.exact
        self._period = coarsest * fft_length(int(mesh.cells * (1 + sum(mesh.beyond))) // coarsest + 2)
        turns = exact(2j * np.pi / self._period * np.arange(self._period + 1.0)[None])
        power, law = turns / exact(column(mesh.spacing)), puts.law_as_columns.map(exact)
        exponent = law.exponent(exact(column(1.0 * puts.is_call)) + exact(column(puts.side)) * power)
        growth = puts.rate - puts.dividend_yield - mesh.drift
        self._generator = exponent + power * exact(column(growth)) - exact(column(puts.rate))
        """What the PIDE's operator does to each wave, at the mean interest rate."""

    def start(self, level: int, payoff: Array) -> Array:
        setup, backend, exact = self.setup, self.setup.backend, self.setup.backend.exact
        mesh, skip, nodes = setup.mesh, setup.skips[level], payoff.shape[1]
        self._level, period = level, self._period // skip
        cells = np.arange(nodes - period, 0.0)
        place = exact(column(mesh.low)), exact(column(skip * mesh.spacing)), exact(cells[None])
        self._padding = (
            backend.upload(1.0 * (cells >= nodes - period + mesh.beyond[1] * (nodes - 1))),
            setup.claim.each(backend.fused(_spot_below, *place, dtype=backend.dtype), 0),
        )
        """Which of the period's other nodes stand for those below the mesh, and their spots."""
        self._shares = exact(_spline_shares(period))
        return payoff

    def take_steps(self, state: State, rows: range) -> State:
        """Nothing is done before the last row of a segment."""
        kinds = self.setup.times.kind
        if rows.stop < len(kinds) and kinds[rows.stop] != Row.DATE:
            return state
        (new,) = self._across_segment(self._level, state[0], rows.stop, with_rate=False)
        return new, state[1]

    def last_step(self, level: int, state: State, row: int) -> tuple[Array, ...]:
        return self._across_segment(level, state[0], row + 1, with_rate=True)

    def _across_segment(self, level: int, u: Array, stop: int, with_rate: bool) -> tuple[Array, ...]:
        """From the date before the row `stop`. The rate of change may come too."""
        setup, claim, backend = self.setup, self.setup.claim, self.setup.backend
        xp, exact, mesh, skip = backend.xp, backend.exact, setup.mesh, setup.skips[level]
        start = 1 + int(np.flatnonzero(setup.times.kind[:stop] == Row.DATE)[-1])
        time, interest, dividends, offset = (
            (x[stop + 1, :] - x[start + 1, :])[:, None] for x in claim.accruals[:4]
        )
        period, nodes = self._period // skip, u.shape[1]
        lines = xp.unstack(claim.edges[int(Edge.BELOW) :, start, :, None])
        # The line above is taken off everywhere, since it may grow, and its mean is known.
        if claim.has_above:
            spot = claim.each(claim.members(level).shape, 0)
            u = u - (lines[2] + lines[3] * spot)
            lines = lines[0] - lines[2], lines[1] - lines[3], *lines[2:]
        beyond = backend.fused(_line_below, *self._padding, lines[0], lines[1])
        spectrum = backend.fft.rfft(xp.concat([u, beyond], axis=1))

        generator, rate = self._generator[:, : period + 1], exact(column(setup.puts.rate))
        waves = xp.exp(time * generator + (time * rate - interest)) * self._shares
        found = []
        for wave in [waves, waves * generator] if with_rate else [waves]:
            product = spectrum * claim.each(xp.astype(folded(xp, wave), backend.complex_dtype), 0)
            found.append(backend.fft.irfft(product, n=period)[:, :nodes])
        if claim.has_above:
            bond, share = (claim.each(backend.cast(xp.exp(-x)), 0) for x in (interest, dividends + offset))
            level_part, spot_part = lines[2] * bond, lines[3] * share * spot
            found[0] = found[0] + level_part + spot_part
            if with_rate:
                fades = rate, exact(column(setup.puts.dividend_yield + mesh.drift))
                bond, share = (claim.each(backend.cast(x + 0 * time), 0) for x in fades)
                found[1] = found[1] - bond * level_part - share * spot_part
        return tuple(found)


def _spot_below(xp: Any, low: Array, spacing: Array, cells: Array) -> Array:
    return spot_at(xp, low + spacing * cells)


def _line_below(xp: Any, below: Array, spot: Array, level: Array, slope: Array) -> Array:
    return below * (level + slope * spot)


def _spline_shares(period: int) -> Floats:
    """How the spline shares a wave on the nodes between its frequency and the nearest alias."""
    rising = np.arange(period + 1.0) ** 4
    return rising[::-1] / (rising + rising[::-1])
