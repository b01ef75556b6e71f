"""What a stepper is built from, and what it offers the time loop."""

from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jumpgpu_backends import Array, Backend, Row, State, Steps
from jumpgpu_backends.steps import ProductMethod

from ..._base.arrays import Floats, Ints
from ..._base.lone import compact
from ..claim.claim import Claim
from ..grid.accruals import at_entries
from ..grid.mesh import Mesh
from ..grid.time_grid import TimeGrid
from ..puts import Puts
from ..timeline import stops_on_every_rate


class Options(NamedTuple):
    """The caller's choices. None leaves each to the solver."""

    space_steps: int | None = None
    time_steps: int | None = None
    variance_steps: int | None = None
    jump_integral: ProductMethod | None = None
    scheme: str | None = None
    early_exercise: str | None = None

    @property
    def fixed(self) -> bool:
        return bool(self.space_steps or self.time_steps or self.variance_steps)


class Coefficients(NamedTuple):
    """Of each BDF2 step: arrays that broadcast to (rows, groups), on the device.

    The matrix holds the mean interest rate. What a curve adds to that is taken off the earlier values, exactly.
    """

    weight: Array
    """In years."""
    discount: Array
    """On the values one step back."""
    discount_old: Array
    growth: Array
    """The growth rate of the forward in the mesh's frame: that with which BDF2 accrues the right amount."""
    variance: Array
    """Of the diffusion, a year."""
    jumping: Array
    """The intensity over its mean."""


class Setup(NamedTuple):
    """One grid, or several nested ones that are set up together."""

    puts: Puts
    mesh: Mesh
    """The finest."""
    skips: tuple[int, ...]
    """Each level has every so many of its nodes."""
    times: TimeGrid
    claim: Claim
    backend: Backend
    options: Options

    @property
    def drift_varies(self) -> bool:
        """In the mesh's frame."""
        return self.puts.still_mesh and (self.puts.has_rate_curve or self.puts.escrow is not None)

    @property
    def steady(self) -> bool:
        """Whether the operator is constant within each segment."""
        return not self.drift_varies or (self.puts.escrow is None and stops_on_every_rate(self.puts.problems))

    def row_kinds(self) -> NDArray[np.int8]:
        return self.times.kind if self.steady else np.maximum(self.times.kind, np.int8(Row.NEW_MATRIX))

    def by_segment(self) -> Floats:
        """(3, segments, groups), on the host: the length, the variance and `jumping`."""
        puts, curves = self.puts, self.puts.problems.curves
        dates, sigma = puts.timeline.times.T, puts.law.sigma
        table = np.ones((3, len(dates) - 1, len(puts)))
        table[0], middles = dates[:-1] - dates[1:], (dates[:-1] + dates[1:]) / 2 if curves else dates
        table[1] = (
            curves["sigma"].at(middles) ** 2 if "sigma" in curves else 0.0 if sigma is None else sigma * sigma
        )
        if puts.law.local:
            table[1] = 1  # `Steps.variance` has it.
        if "intensity" in curves:
            mean = compact(puts.problems.get("intensity"))
            table[2] = curves["intensity"].at(middles) / np.where(mean > 0, mean, 1)
        return table

    def coefficients(self) -> Coefficients:
        puts, times, backend, exact = self.puts, self.times, self.backend, self.backend.exact
        table = at_entries(self.by_segment(), times, backend)
        length, variance, jumping = (table[k, 2 * (table.shape[1] > 1) :, :] for k in range(3))
        weight, one = length * exact(times.weight), exact(np.float64(1))
        growth = exact(puts.rate - puts.dividend_yield - self.mesh.drift)
        if not (self.drift_varies or puts.has_rate_curve):
            return Coefficients(weight, one, one, growth, variance, jumping)
        history = (x[entries, :] for entries in np.s_[2:, 1:-1, :-2] for x in self.claim.accruals[:4])
        discount, discount_old, varying = backend.fused(
            _under_curves, weight, exact(times.carry_old), exact(puts.rate), *history
        )
        return Coefficients(
            weight, discount, discount_old, varying if self.drift_varies else growth, variance, jumping
        )


def _under_curves(
    xp: Any, weight: Array, carry_old: Array, rate: Array, *history: Array
) -> tuple[Array, ...]:
    """From the first four `Accruals` at the end of each step, at its start, and one step before."""
    entries = [history[start : start + 4] for start in (0, 4, 8)]
    new, now, old = (interest - rate * time for time, interest, _, _ in entries)
    discounts = xp.exp(now - new), xp.exp(old - new)
    new, now, old = (interest - dividends - offset for _, interest, dividends, offset in entries)
    return *discounts, ((new - now) + carry_old * (now - old)) / xp.where(weight > 0, weight, 1.0)


class Readers(NamedTuple):
    """The grid functions to read: one for each strike and distinct value of today's variance."""

    strike: Ints
    state: Floats | None = None


class Stepper:
    """Takes the solution through time. Its arrays have the strikes first and the mesh's nodes last.

    The class methods tell the choice of grid what this kind of step needs.
    """

    work_limit: ClassVar[int] = 1 << 24
    """The most cells times steps of the finest grid: about a second's work."""
    most_cells: ClassVar[int] = 1 << 17
    most_steps: ClassVar[int] = 1 << 12
    work_arrays: ClassVar[int] = 40
    """Roughly how many numbers it holds for each node of the mesh."""
    cancellation: ClassVar[float] = 0.25
    """The roundings that a second difference loses in all, over the squared cells in the kink's width."""
    time_order: ClassVar[int] = 2
    upwind_order: ClassVar[int] = 1
    stretches: ClassVar[bool] = False
    """Whether it takes a mesh that is not uniform."""
    explicit_jumps: ClassVar[bool] = True
    """Whether it takes the jump integral on a grid of its own."""
    skips_idle_rows: ClassVar[bool] = False
    """Whether a segment of no length costs it nothing."""
    shares_levels: ClassVar[bool] = False
    """Whether it takes a `Setup` of several levels. That halves the time of a small job."""
    periodic: ClassVar[bool] = False
    """Whether it needs `Mesh.beyond` to reach as far as the spot may go."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    @classmethod
    def adjust_guess(cls, puts: Puts, spacing: Floats, steps: Floats) -> tuple[Floats, Floats]:
        """The first grid to try, given the one that would suit a plain diffusion."""
        return spacing, steps

    @classmethod
    def excess(cls, puts: Puts, work: Floats, steps: Floats, pitch: Floats) -> Floats:
        """By what factor `work`, the cells times all steps, is too much, given those fields of its `Grids`."""
        return work / cls.work_limit

    @classmethod
    def least_steps(cls, puts: Puts) -> Floats | int:
        """The fewest time steps on which all three grids are stable."""
        return 8

    @classmethod
    def fit_cells(cls, cells: Floats) -> Floats:
        """A number of cells close to those wanted, which makes the best use of the step."""
        return cells

    @classmethod
    def convection(cls, puts: Puts, spacing: Floats) -> tuple[Floats, Floats]:
        """The drift of m, and how much of it keeps the stencil monotone at 1 to 4 times `spacing`.

        That room is negative where the changes of a curve alone are too much.
        """
        raise NotImplementedError

    @classmethod
    def least_volatility(cls, puts: Puts) -> Floats:
        """Of the diffusion, on the way to expiry."""
        sigma: Any = puts.law.sigma
        return sigma if puts.law.local else compact(puts.problems.extremes("sigma")[0])

    @classmethod
    def unsettled(cls, puts: Puts, spacing: Floats, widest: Floats) -> Floats | float:
        """The share of the extrapolation that may be wrong, since a part of the error is of a lower order.

        `widest` is the longest cell that matters on the coarsest level, or zero if every level is upwinded alike.
        """
        return 0.0

    @classmethod
    def error_factor(cls, puts: Puts, spacing: Floats, steps: Floats) -> Floats | float:
        """On the error estimate, for what keeps the grids from converging at their order."""
        return 1.0

    def start(self, level: int, payoff: Array) -> Array:
        """Make ready for the rows of a level, and return its first state."""
        return payoff

    def advance(self, level: int, state: State, rows: range) -> State:
        """Take `(u, u one step earlier)` through some rows of a level."""
        kinds, start = self.setup.times.kind, rows.start
        dates = (rows.start + (kinds[rows.start : rows.stop] == int(Row.DATE)).nonzero()[0]).tolist()
        for stop in [*dates, rows.stop]:
            if start < stop:
                state = self.take_steps(state, range(start, stop))
            if stop < rows.stop:
                state = self.cross_date(level, state, range(stop, stop + 1))
            start = stop + 1
        return state

    def last_step(self, level: int, state: State, row: int) -> tuple[Array, ...]:
        """Today's values, and their rate of change as BDF2 sees it, at the mean interest rate."""
        setup, backend = self.setup, self.setup.backend
        old = backend.xp.asarray(state[1], copy=True)
        new, u = self.advance(level, state, range(row, row + 1))
        size, carry_old = (len(setup.times.kind), len(setup.puts)), float(setup.times.carry_old[row, 0])
        weight, discount, discount_old = (
            backend.xp.reshape(
                setup.claim.each(backend.cast(backend.xp.broadcast_to(x, size)[row, :]), 0),
                (-1, *[1] * (u.ndim - 1)),
            )
            for x in setup.coefficients()[:3]
        )
        u = discount * u
        return new, ((new - u) + carry_old * (u - discount_old * old)) / weight

    def take_steps(self, state: State, rows: range) -> State:
        """Rows that lie within one segment."""
        raise NotImplementedError

    def cross_date(self, level: int, state: State, row: range) -> State:
        claim = self.setup.claim
        steps = Steps(claim.members(level), self.setup.times.kind, claim.dates(level, row))
        return self.setup.backend.march(steps, state, row)

    def read(self, u: Array, readers: Readers) -> Array:
        """The (readers, nodes) array of values."""
        return u

    def read_state_slope(self, u: Array, readers: Readers) -> Array:
        """Their derivative in today's variance."""
        raise NotImplementedError

    def read_state_error(self, u: Array, readers: Readers) -> Array:
        """None, or the error of today's values on the finest level that only the second dimension shows."""
        return None
