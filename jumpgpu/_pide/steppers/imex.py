"""IMEX-BDF2 for jump diffusions: the diffusion implicit, the jump integral extrapolated."""

from typing import Any

import numpy as np

from jumpgpu_backends import Array, Row, State, Steps

from ..._base.arrays import Floats
from ..._base.lone import column, compact, fmin, maximum, where
from .. import tuning
from ..local_vol import mean_variances
from ..puts import Puts
from .base import Setup, Stepper
from .finite_jumps import couplings


def drift_swing(puts: Puts, least_volatility: Floats) -> Floats:
    """How far curves take the drift that the mesh is left with from its mean."""
    swing: Any = 0.0
    for name in puts.problems.curves:
        (least, most), mean = map(compact, puts.problems.extremes(name)), compact(puts.problems.get(name))
        change = maximum(most - mean, mean - least)
        if name == "sigma":
            swing = swing + (mean**2 - least_volatility**2) / 2
        elif name == "intensity":
            swing = swing + abs(puts.jump_growth) * change / where(mean > 0, mean, 1)
        elif puts.still_mesh:
            swing = swing + change
    return swing


def _short_jumps_at_corner(puts: Puts, spacing: Floats) -> Floats | float:
    """Exercise holds a kink on a corner. Jumps feel it by the cubics across it, until a level resolves them."""
    if not (puts.shaped_floor and puts.law.jumps):
        return 0.0
    sigma: Any = puts.law.sigma
    cells = np.sqrt((puts.variance / puts.expiry - sigma**2) / puts.intensity) / spacing
    return tuning.SHORT_JUMPS_AT_CORNER * ((cells > 1 / 4) & (cells < 4))


class ImexStepper(Stepper):
    work_limit = 1 << 26
    work_arrays = 10
    stretches = True
    skips_idle_rows = True
    shares_levels = True

    @classmethod
    def adjust_guess(cls, puts: Puts, spacing: Floats, steps: Floats) -> tuple[Floats, Floats]:
        if (tail := puts.tail_law.sigma) is not None and puts.law.local:
            skew = (tail / cls.least_volatility(puts)) ** tuning.SKEW_POWER
            spacing = spacing / np.clip(skew, 1, tuning.MOST_FOR_SKEW)
        return spacing, steps * np.sqrt(1 + tuning.STEPS_PER_JUMP * puts.intensity * puts.expiry)

    @classmethod
    def convection(cls, puts: Puts, spacing: Floats) -> tuple[Floats, Floats]:
        sigma: Any = puts.law.sigma
        drift = puts.rate - puts.dividend_yield - sigma**2 / 2 - puts.jump_growth
        least = cls.least_volatility(puts)
        return drift, least**2 / (4 * spacing) - drift_swing(puts, least)

    @classmethod
    def unsettled(cls, puts: Puts, spacing: Floats, widest: Floats) -> Floats | float:
        """A step upwinds by itself where a cell is too wide for the volatility, so coarse levels may do so alone."""
        if not puts.still_mesh:
            return 0.0
        volatility = puts.least_local_vol if puts.law.local else cls.least_volatility(puts)
        peclet = widest * abs(cls.convection(puts, spacing)[0]) / volatility**2
        return maximum(fmin(peclet - 1, tuning.TWO_GRID_MARGIN), _short_jumps_at_corner(puts, spacing))

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        puts, mesh, times, exact = setup.puts, setup.mesh, setup.times, setup.backend.exact
        numbers = (
            times.ratio,
            times.carry_old,
            puts.rate,
            puts.intensity,
            puts.jump_growth,
            abs(mesh.upwind),
            mesh.length,
        )
        self.coefficients, size = setup.coefficients(), (len(times.kind), len(puts))
        self.table = setup.backend.tabulate(_columns, size, *self.coefficients, *map(exact, numbers))
        self.couplings, self._kinds = couplings(setup), setup.row_kinds()

    def advance(self, level: int, state: State, rows: range) -> State:
        puts, times, claim, backend = self.setup.puts, self.setup.times, self.setup.claim, self.setup.backend
        steps = Steps(
            claim.members(level),
            self._kinds,
            claim.dates(level, rows),
            self.table,
            backend.upload(claim.nodes.cells[level]),
            self.couplings[level],
        )
        if len(puts) > 1 and (idle := puts.timeline.times.shape[1] - 2 - puts.timeline.count).any():
            own = times.levels[level]
            first_steps = own.start + 1 + np.flatnonzero(times.kind[own.start : own.stop] == Row.DATE)
            steps = steps._replace(idle_until=backend.exact(np.where(idle, first_steps[idle], 0)))
        if not puts.law.local:
            return backend.march(steps, state, rows)
        # A mesh that keeps up with a barrier on escrowed cash slides along the surface at every step.
        if len(rows) > 1 and puts.continuous_barrier and puts.escrow is not None:
            for row in rows:
                state = self.advance(level, state, range(row, row + 1))
            return state
        return backend.march(steps._replace(variance=self.local_variance(level, rows)), state, rows)

    def local_variance(self, level: int, rows: range) -> Array:
        """As `Steps.variance`."""
        puts, claim, exact = self.setup.puts, self.setup.claim, self.setup.backend.exact
        slots, dates = self.setup.times.dates_in(rows), puts.timeline.times.T
        segments = np.maximum(np.arange(slots.start - 1, slots.stop), 0)
        m = claim.y[:, claim.nodes.levels[level]] - claim.accruals.offset[rows.stop + 1, :, None]
        log_spot = exact(column(puts.reference)) + exact(column(puts.side)) * m
        assert puts.law.local
        middles = (dates[segments] + dates[segments + 1]) / 2
        return mean_variances(puts.law.local, middles, log_spot, self.setup.backend)


def _columns(
    xp: Any,
    weight: Array,
    discount: Array,
    discount_old: Array,
    growth: Array,
    variance: Array,
    jumping: Array,
    ratio: Array,
    carry_old: Array,
    rate: Array,
    intensity: Array,
    jump_growth: Array,
    upwind: Array,
    length: Array,
) -> tuple[Array, ...]:
    """Those of `Steps.table`, for a mesh from 0 to 1."""
    push, per_length = weight * jumping, weight / length
    diffusion = per_length * (0.5 * variance)
    return (
        (1 - carry_old) * discount,
        carry_old * discount_old,
        push,
        push * ((1 + ratio) * discount),
        push * (-ratio * discount_old),
        1 + weight * (rate + jumping * intensity),
        diffusion / length,
        -diffusion,
        per_length * (growth - jumping * jump_growth),
        per_length * upwind,
    )
