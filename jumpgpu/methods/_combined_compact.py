"""The sixth-order combined compact difference scheme."""

from dataclasses import dataclass

import numpy as np

from jumpgpu_backends import Backend

from .._base.arrays import Floats
from .._base.checks import InputError, check_count
from .._base.threads import checkpoint
from .._inputs.models import Merton
from .._problem.problems import Problems
from ._fixed_grid import MAX_DENSE_STEPS, Solution, matvec
from ._log_grid import LogGrid

# The report's equations 8 to 10: a row for each of three nodes, and columns for u, h u_x and h^2 u_xx.
_INSIDE = np.array([[[15, 7, 1], [0, 16, 0], [-15, 7, -1]], [[24, 9, 1], [-48, 0, -8], [24, -9, 1]]])
_AT_FIRST = np.array([[[31, 14, 2], [-32, 16, -4], [1, 0, 0]], [[7, 2, 0], [-8, 4, -2], [1, 0, 0]]])
_AT_LAST = _AT_FIRST[:, ::-1] * [1, -1, 1]

_DAMPED_STEPS = 2


@dataclass(frozen=True, kw_only=True)
class CombinedCompact(LogGrid):
    """European options under Merton, by combined compact differences, Boole's rule and Crank-Nicolson.

    Sixth order in space and second in time, with everything implicit, so any step is stable. It follows
    the report of Satyaprakash, Bhatt and Sambhe, but keeps the integral beyond the grid, corrects the
    payoff at its kink, and takes the first two steps as four implicit Euler half steps.

    Args:
        space_steps: Equal steps of log(spot / strike): a multiple of 4, for Boole's rule.
        time_steps: Equal steps to expiry.
        half_width: The grid covers log(spot / strike) from -half_width to half_width.
    """

    _models = (Merton,)
    _spline_degree = 7

    def __post_init__(self) -> None:
        check_count("space_steps", self.space_steps, 8, MAX_DENSE_STEPS)
        if self.space_steps % 4:
            message = f"space_steps must be a multiple of 4 for Boole's rule, got {self.space_steps}"
            raise InputError(message, "space_steps")
        super().__post_init__()

    def _march(self, problems: Problems, backend: Backend) -> Solution:
        xp = backend.xp
        generator, to_nodes = self._generator(problems)
        half_step = problems.expiry[:, None, None] / (2 * self.time_steps)
        half_euler = xp.linalg.inv(backend.upload(np.eye(self.space_steps + 1) - half_step * generator))
        payoff = self._payoff(problems) + self._kink_correction()
        state = backend.upload(np.concatenate([payoff[:, 1:-1], np.ones((len(problems), 2))], axis=1))
        for step in range(self.time_steps):
            checkpoint()
            halfway = matvec(half_euler, state)
            state = matvec(half_euler, halfway) if step < _DAMPED_STEPS else 2 * halfway - state
        to_nodes, generator = backend.upload(to_nodes), backend.upload(generator)
        return Solution(matvec(to_nodes, state), -matvec(to_nodes, matvec(generator, state)))

    def _generator(self, problems: Problems) -> tuple[Floats, Floats]:
        """The matrices that take the state to its rate of change, and to the values on all nodes.

        The state is the inner nodes, then the asymptote's share and bond, so that nothing depends on time.
        """
        h, count, equation = self._spacing, self.space_steps + 1, self._equation(problems)
        first, second = _compact_derivatives(count)
        index = np.arange(count)
        boole = np.r_[7, np.resize([32, 12, 32, 14], count - 2), 7] * 2 * h / 45
        operator = boole * equation.density[:, count - 1 + index - index[:, None]]
        operator += equation.diffusion[:, None] / h**2 * second + equation.drift[:, None] / h * first
        operator[:, index, index] -= equation.decay

        to_nodes, generator = np.zeros_like(operator), np.zeros_like(operator)
        to_nodes[:, index[1:-1], index[:-2]] = 1
        to_nodes[:, [0, -1], -2:] = equation.ends
        generator[:, :-2, :-2] = operator[:, 1:-1, 1:-1]
        generator[:, :-2, -2:] = (operator[:, :, [0, -1]] @ equation.ends + equation.far_jumps)[:, 1:-1]
        generator[:, [-2, -1], [-2, -1]] = -equation.far_rates
        return generator, to_nodes

    def _kink_correction(self) -> Floats:
        """Euler-Maclaurin's terms at the strike, which make sums over the payoff's nodes good to h^6."""
        h, middle = self._spacing, self.space_steps // 2
        correction = np.zeros(self.space_steps + 1)
        correction[middle - 1 : middle + 2] = np.array([1.5 * h - 3, 66 - h**2, -1.5 * h - 3]) * h / 720
        return correction


def _compact_derivatives(count: int) -> tuple[Floats, Floats]:
    """The full matrices that take u to u_x and to u_xx, on `count` nodes a unit apart."""
    from scipy.linalg import solve_banded

    stencils = np.stack([_AT_FIRST, *[_INSIDE] * (count - 2), _AT_LAST]).reshape(2 * count, 3, 3)
    rows = np.arange(2 * count)[:, None]
    nodes = np.clip(rows // 2 - 1, 0, count - 3) + np.arange(3)
    band, known = np.zeros((11, 2 * count)), np.zeros((2 * count, count))
    known[rows, nodes] = -stencils[:, :, 0]
    for order in (0, 1):
        columns = 2 * nodes + order
        band[5 + rows - columns, columns] = stencils[:, :, 1 + order]
    both = solve_banded((5, 5), band, known)
    return both[::2], both[1::2]
