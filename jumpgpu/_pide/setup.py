"""What a stepper is built from, and what it offers the time loop."""

from typing import ClassVar, NamedTuple

import numpy as np

from jumpgpu_backends import Array, Backend, State
from jumpgpu_backends.steps import ProductMethod

from .._base.lone import compact
from .claim import Claim
from .clock import Clock
from .mesh import Mesh
from .puts import Puts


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


class Setup(NamedTuple):
    """One grid, or several nested ones that are set up together."""

    puts: Puts
    mesh: Mesh
    """The finest."""
    skips: tuple[int, ...]
    """Each level has every so many of its nodes."""
    clock: Clock
    claim: Claim
    backend: Backend
    options: Options

    def spacing_by_step(self) -> Array:
        """(steps, problems)."""
        return np.multiply.outer(self.skips, self.mesh.spacing).take(self.clock.level, axis=0)

    def rates(self, one_step: bool = False) -> tuple[Array, Array]:
        """The interest rate, and the growth rate of the forward in the mesh's frame.

        Under a curve they are, for each (step, problem), those with which BDF2 or else a one-step scheme accrues
        the right amounts.
        """
        puts, clock = self.puts, self.clock
        if not puts.problems.curves:
            return puts.rate, puts.rate - puts.dividend_yield - compact(self.mesh.drift)
        interest, dividends = puts.accrued(clock.times)
        rate_of = clock.per_step if one_step else clock.derivative
        return rate_of(interest), rate_of(interest - dividends - self.claim.offset)

    def scale(self, name: str) -> Array:
        """For each (step, problem), "intensity" or the square of "sigma" over its mean to expiry."""
        puts = self.puts
        if name not in puts.problems.curves:
            return np.float64(1)
        mean = puts.accrual(name, puts.expiry) / puts.expiry
        return self.clock.per_step(puts.accrual(name, self.clock.times)) / np.where(mean > 0, mean, 1)


class Rows(NamedTuple):
    """The grid functions to read: one for each problem and distinct value of its second state variable."""

    problem: Array
    state: Array = None


class Stepper:
    """Takes the solution through time steps. Its arrays have the problems first and the mesh's nodes last.

    The class methods tell the choice of grid what this kind of step needs.
    """

    work_limit: ClassVar[int] = 1 << 24
    """The most cells times steps of the finest grid: about a second's work."""
    work_arrays: ClassVar[int] = 40
    """Roughly how many numbers it holds for each node of the mesh."""
    cancellation: ClassVar[float] = 0.25
    """The roundings that a second difference loses in all, over the squared cells in the kink's width."""
    time_order: ClassVar[int] = 2
    upwind_order: ClassVar[int] = 1
    trims: ClassVar[bool] = True
    """Whether today's exercised nodes show that a mesh ending just inside the exercise region was valid."""
    shares_levels: ClassVar[bool] = False
    """Whether it takes a `Setup` of several levels. That halves the time of a small job."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup

    @classmethod
    def adjust_guess(cls, puts: Puts, spacing: Array, steps: Array) -> tuple[Array, Array]:
        """The first grid to try, given the one that would suit a plain diffusion."""
        return spacing, steps

    @classmethod
    def least_steps(cls, puts: Puts) -> Array:
        """The fewest time steps on which all three grids are stable."""
        return 8

    @classmethod
    def fit_cells(cls, cells: Array) -> Array:
        """A number of cells close to those wanted, which makes the best use of the step."""
        return cells

    @classmethod
    def convection(cls, puts: Puts, spacing: Array) -> tuple[Array, Array]:
        """The drift of the log spot, and how much of it keeps the stencil monotone at 1 to 4 times `spacing`.

        That room is negative where the changes of a curve alone are too much.
        """
        raise NotImplementedError

    @classmethod
    def stride(cls, puts: Puts, spacing: Array) -> Array:
        """How many cells apart the jump integral may be evaluated."""
        return 0 * spacing + 1

    @classmethod
    def distrust(cls, puts: Puts, spacing: Array, steps: Array) -> Array:
        """A factor on the error estimate, for what keeps the grids from converging at their order."""
        return 1.0

    def start(self, level: int, payoff: Array) -> Array:
        """Make ready for the steps of a level, and return its first state."""
        return payoff

    def advance(self, state: State, steps: range) -> State:
        """Take `(u, u one step earlier)` through the steps, which lie in one segment of the clock."""
        raise NotImplementedError

    def read(self, u: Array, rows: Rows) -> Array:
        """The (rows, nodes) array of values."""
        return u

    def read_state_slope(self, u: Array, rows: Rows) -> Array:
        """Their derivative in the second state variable."""
        raise NotImplementedError
