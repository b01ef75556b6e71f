"""The factored step in Array API code.

With A = U D, new = D^-1 max(U^-1 rhs, D floor) is Brennan and Schwartz's algorithm for a full Toeplitz matrix.
"""

from collections.abc import Callable
from functools import cache
from itertools import groupby
from typing import TYPE_CHECKING

from .steps import (
    SPLITTING_SWEEPS,
    Advance,
    Array,
    Column,
    Contact,
    FactoredSteps,
    Factors,
    StagedAdvance,
    State,
)

if TYPE_CHECKING:
    from .portable import Backend


def stage_by_stage(prepare: Callable[[Factors], Advance], factors: Array) -> StagedAdvance:
    """Prepares each stage of the stacked `factors` when a row first takes it."""

    @cache
    def prepared(stage: int) -> Advance:
        up, down, *extra = (factors[stage, :, part, :] for part in range(factors.shape[2]))
        return prepare(Factors(up, down, tuple(extra)))

    def advance(state: State, start: int, stages: list[int]) -> State:
        for stage, run in groupby(stages):
            stop = start + len(list(run))
            state, start = prepared(stage)(state, range(start, stop)), stop
        return state

    return advance


class FactoredStepper:
    def __init__(self, backend: "Backend", steps: FactoredSteps) -> None:
        self.backend, self.steps = backend, steps
        self._multiplier = backend.zeros(*steps.shape.shape)

    def prepare(self, factors: Factors) -> Advance:
        steps, xp, solve = self.steps, self.backend.xp, self._solver(factors)
        unknown = slice(1, -1 if steps.closed else None)

        def advance(state: State, rows: range) -> State:
            u, old = state
            for row in rows:
                numbers = steps.table[:, row, :, None]
                lower, _, upper, carry, carry_old, _, _, first, last, level, slope = xp.unstack(
                    numbers[: len(Column), ...]
                )
                rhs = carry * u[:, unknown] + carry_old * old[:, unknown]
                rhs += xp.sum(numbers[len(Column) :, ...] * steps.sources, axis=0)
                rhs[:, :1] -= lower * first
                old[:, :1] = first
                if steps.closed:
                    rhs[:, -1:] -= upper * last
                    old[:, -1:] = last
                old[:, unknown] = solve(rhs, level, slope)
                u, old = old, u
            return u, old

        return advance

    def _product(self, up: Array = None, down: Array = None) -> Callable[[Array], Array]:
        xp = self.backend.xp
        up, down = (xp.zeros_like(self.steps.shape) if kernel is None else kernel for kernel in (up, down))
        centre = up[:, :1] + down[:, :1]
        return self.backend.toeplitz(
            xp.concat([xp.flip(down[:, 1:], axis=1), centre, up[:, 1:]], axis=1), "fft"
        )

    def _solver(self, factors: Factors) -> Callable[[Array, Array, Array], Array]:
        steps, xp = self.steps, self.backend.xp
        up, down = self._product(up=factors.up), self._product(down=factors.down)
        whole = self._product(*factors.extra) if steps.closed else None

        def invert(rhs: Array) -> Array:
            # Widom's formula: it miscounts only the paths that cross both ends within one step and come back.
            return down(up(rhs)) + up(down(rhs)) - whole(rhs) if whole else down(up(rhs))

        def solve(rhs: Array, level: Array, slope: Array) -> Array:
            if steps.contact is Contact.NONE:
                return invert(rhs)
            floor = level + slope * steps.shape
            if steps.contact is Contact.LOW_END:
                free, least = up(rhs), level * factors.extra[0] + slope * factors.extra[1]
                return xp.where(free < least, floor, down(xp.maximum(free, least)))
            # The matrix couples the two sides of an interval of contact, so no sweep is exact.
            for _ in range(SPLITTING_SWEEPS):
                free = invert(rhs + self._multiplier) - self._multiplier
                new = xp.maximum(free, floor)
                self._multiplier = new - free
            return new

        return solve
