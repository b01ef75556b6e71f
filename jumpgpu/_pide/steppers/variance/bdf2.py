"""IMEX-BDF2 after Wang (2018): the whole diffusion implicit, and the jump integral extrapolated."""

from typing import Any

import numpy as np

from jumpgpu_backends import Array, Row, State
from jumpgpu_backends.split import SplitColumn, SplitTerms

from ..base import Setup
from ..exercise import Tridiagonal, implicit_solver
from .stepper import CraigSneyd

_MOST_SWEEPS = 200
_SHARE_OF_TOL = 0.01


class BackwardDifferences(CraigSneyd):
    """Each step's two-dimensional system is solved by alternating sweeps, until they change nothing."""

    work_limit = 1 << 19

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        settled = _SHARE_OF_TOL * float(np.min(setup.puts.tol)) / len(setup.times.levels[-1])
        self._settled = max(settled, 8 * setup.backend.epsilon)
        exercise = setup.options.early_exercise or "direct"
        self._solver = implicit_solver(exercise, setup.backend, setup.claim.contact)

    def tabulate(self) -> Array:
        """After the `SplitColumn`s come the weights of u and of u one step earlier in what a step starts from."""
        setup, puts, times = self.setup, self.setup.puts, self.setup.times
        numbers = times.ratio, times.carry_old, puts.rate, puts.intensity, puts.jump_growth
        operands = *setup.coefficients()[:4], *map(setup.backend.exact, numbers)
        return setup.backend.tabulate(_columns, (len(times.kind), len(puts)), *operands)

    def take_steps(self, state: State, rows: range) -> State:
        backend, steps, (u, old) = self.setup.backend, self.steps, state
        terms = SplitTerms(backend, steps._replace(table=steps.table[: len(SplitColumn), ...]))
        for row in rows:
            terms.enter(row)
            if row == rows.start or steps.rows[row] == Row.NEW_MATRIX:
                terms.factor()
            carries = backend.xp.take(steps.table[len(SplitColumn) :, row, :], steps.members.group, axis=1)
            carry, carry_old = backend.xp.unstack(carries[..., None, None])
            known = (carry * u + carry_old * old)[..., 1:-1] + terms.long_range(u, old)
            u, old = self._solve(terms, known, u + float(self.setup.times.ratio[row, 0]) * (u - old)), u
        return u, old

    def _solve(self, terms: SplitTerms, known: Array, guess: Array) -> Array:
        """Douglas's iteration. The sweep along the lines meets the floor, and that across them carries its change."""
        xp, u = self.setup.backend.xp, guess[..., 1:-1]
        first, last = (xp.broadcast_to(end, u[..., :1].shape) for end in (terms.first, terms.last))

        def exercise(*system: Array) -> Array:
            *matrix, rhs, floor = (
                xp.reshape(xp.broadcast_to(x, u.shape), (-1, u.shape[-1])) for x in (*system, terms.floor - u)
            )
            return xp.reshape(
                self._solver.step(Tridiagonal(*matrix), rhs, floor, 0 * rhs, terms.weight), u.shape
            )

        for _ in range(_MOST_SWEEPS):
            residual = known - u + terms.apply(xp.concat([first, u, last], axis=2), terms.weight)
            change = terms.solve_along(residual, 0.0, 0.0, exercise)
            solved, change = u + change, terms.solve_across(change)
            if not xp.any(xp.abs(change) > self._settled):
                break
            u = u + change
        return xp.concat([first, solved, last], axis=2)


def _columns(
    xp: Any,
    weight: Array,
    discount: Array,
    discount_old: Array,
    growth: Array,
    ratio: Array,
    carry_old: Array,
    rate: Array,
    intensity: Array,
    jump_growth: Array,
) -> tuple[Array, ...]:
    pushes = weight * (1 + ratio) * discount, weight * -ratio * discount_old, intensity, weight, 0.0
    carries = (1 - carry_old) * discount, carry_old * discount_old
    return weight, rate, growth - jump_growth, weight, discount, *pushes, *carries
