"""The parts of the Heston and Bates equation, on arrays of (strikes, variance nodes, spot nodes).

u_t = v/2 (u_yy - u_y) + drift u_y - r u         along each line
    + xi^2 v/2 u_vv + kappa (theta - v) u_v      across the lines
    + rho xi v u_yv + intensity (J u - u)        explicit
"""

from typing import Any

import numpy as np

from jumpgpu_backends import Array, Contact, Row, State, Steps
from jumpgpu_backends.split import SplitSteps

from ... import tuning
from ..base import Readers, Setup
from ..finite_jumps import couplings
from .mesh import across_lines, along_lines
from .planning import Planned, check_jumps_per_step, variance_mesh
from .process import Variance
from .reading import boundary_error, interpolate


class CraigSneyd(Planned):
    """Modified Craig-Sneyd ADI: a predictor and a corrector of two one-way solves each.

    The jump integral is evaluated once a step, by Adams and Bashforth's extrapolation to its middle. The short step
    after a kink or a jump is a fully implicit predictor alone, which damps the shortest waves.
    """

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        check_jumps_per_step(setup)
        self._variance, cells, self._shift = variance_mesh(setup)
        self._nodes = self._variance.nodes(cells, setup.backend)
        self._table, self._couplings = self.tabulate(), couplings(setup)

    def tabulate(self) -> Array:
        """As `SplitSteps.table`."""
        setup, puts, exact = self.setup, self.setup.puts, self.setup.backend.exact
        numbers = map(exact, (setup.times.ratio, puts.rate, puts.intensity, puts.jump_growth))
        accrued = (x[entries, :] for entries in np.s_[2:, 1:-1] for x in setup.claim.accruals[:4])
        size = len(setup.times.kind), len(puts)
        return setup.backend.tabulate(
            _columns, size, *setup.coefficients()[:4], *numbers, not setup.drift_varies, *accrued
        )

    def start(self, level: int, payoff: Array) -> Array:
        setup, backend, claim = self.setup, self.setup.backend, self.setup.claim
        # The first corrected step after a date has a weight of its own, which the next cannot share.
        kinds, restarted = setup.row_kinds(), np.roll(setup.times.kind == int(Row.DATE), 3)
        self.steps = SplitSteps(
            claim.members(level),
            np.where(restarted, np.maximum(kinds, np.int8(Row.NEW_MATRIX)), kinds),
            setup.times.ratio[:, 0] > 0,
            self._table,
            along_lines(claim.nodes.cells[level], setup.mesh.length, len(setup.puts), backend),
            across_lines(
                self._nodes[:, :: setup.skips[level]], Variance.of(setup.puts), self._shift, backend
            ),
            self._couplings[level],
        )
        return payoff[:, None, :] + backend.zeros(self.steps.across.shape[2], 1)

    def take_steps(self, state: State, rows: range) -> State:
        backend = self.setup.backend
        if not self.steps.corrected[rows.start]:
            self._lift = backend.zeros(*state[0].shape)
        u, old, self._lift = backend.split_march(self.steps, (*state, self._lift), rows)
        return u, old

    def cross_date(self, level: int, state: State, row: range) -> State:
        """Each line crosses it as a strike of its own would."""
        setup, xp, (strikes, lines, nodes) = self.setup, self.setup.backend.xp, state[0].shape
        members, dates = self.steps.members, setup.claim.dates(level, row)
        assert dates
        strike = xp.arange(strikes * lines, device=setup.backend.device) // lines
        edges, rebate = (
            xp.take(x, strike, axis=2) for x in (members.edges[:, row.start : row.stop + 1, :], dates.rebate)
        )
        members = members._replace(group=xp.take(members.group, strike), edges=edges)
        steps = Steps(members, setup.times.kind[row.start :], dates._replace(rebate=rebate))
        u, old = setup.backend.march(steps, tuple(xp.reshape(x, (-1, nodes)) for x in state), range(1))
        return xp.reshape(u, state[0].shape), xp.reshape(old, state[0].shape)

    def read(self, u: Array, readers: Readers) -> Array:
        return interpolate(u, readers, self._variance, self.setup, slope=False)

    def read_state_slope(self, u: Array, readers: Readers) -> Array:
        return interpolate(u, readers, self._variance, self.setup, slope=True)

    def read_state_error(self, u: Array, readers: Readers) -> Array:
        if self.steps.members.contact is Contact.NONE:
            return None
        return boundary_error(u, readers, self._variance, self.steps.members, self.setup)


def _columns(
    xp: Any,
    weight: Array,
    discount: Array,
    discount_old: Array,
    growth: Array,
    ratio: Array,
    rate: Array,
    intensity: Array,
    jump_growth: Array,
    steady: bool,
    *accrued: Array,
) -> tuple[Array, ...]:
    """From BDF2's `Coefficients`, and the first four `Accruals` at the end of each step and at its start."""
    length = weight * (1 + 2 * ratio) / (1 + ratio)
    if not steady:
        _, interest, dividends, offset = (
            new - old for new, old in zip(accrued[:4], accrued[4:], strict=True)
        )
        growth = (interest - dividends - offset) / length
    # Half BDF2's weight is near a third of the step, and lets many steps share their matrices.
    weight = xp.where(ratio > 0, xp.maximum(weight / 2, tuning.LEAST_THETA * length), weight)
    push, push_old = length * (1 + ratio / 2) * discount, length * (-ratio / 2) * discount_old
    return (
        weight,
        rate,
        growth - jump_growth,
        length,
        discount,
        push,
        push_old,
        intensity,
        length / 2,
        length / 2 * discount,
    )
