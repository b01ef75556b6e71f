"""The factored step in Array API code.

With A = U D, new = D^-1 max(U^-1 rhs, D floor) is Brennan and Schwartz's algorithm for a full Toeplitz matrix.
"""

from collections.abc import Callable
from functools import cache
from itertools import groupby

from .marching import of_members
from .primitives import Primitives
from .steps import (
    SPLITTING_SWEEPS,
    Advance,
    Array,
    Contact,
    Edge,
    FactoredSteps,
    Factors,
    StagedAdvance,
    State,
)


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
    def __init__(self, backend: Primitives, steps: FactoredSteps) -> None:
        self.backend, self.steps, self.contact = backend, steps, steps.members.contact
        self.shape, self.sources = self._each(steps.members.shape), self._each(steps.sources)
        self._multiplier = backend.xp.zeros_like(self.shape)

    def _each(self, values: Array) -> Array:
        return of_members(self.backend.xp, self.steps.members, values)

    def prepare(self, factors: Factors) -> Advance:
        steps, xp = self.steps, self.backend.xp
        solve = self._solver(
            Factors(self._each(factors.up), self._each(factors.down), (*map(self._each, factors.extra),))
        )
        unknown = slice(1, -1 if steps.closed else None)

        def advance(state: State, rows: range) -> State:
            u, old = state
            for row in rows:
                carry, carry_old, far, push_first, push_last = xp.unstack(
                    self._each(steps.table[:, row, :, None])
                )
                edges = steps.members.edges[:, row + 1, :, None]
                first, last, level, slope = xp.unstack(edges[: int(Edge.BELOW), ...])
                rhs = carry * u[:, unknown] + carry_old * old[:, unknown]
                rhs += far * xp.sum(edges[int(Edge.BELOW) :, ...] * self.sources, axis=0)
                rhs[:, :1] += push_first * first
                old[:, :1] = first
                if steps.closed:
                    rhs[:, -1:] += push_last * last
                    old[:, -1:] = last
                old[:, unknown] = solve(rhs, level, slope)
                u, old = old, u
            return u, old

        return advance

    def _product(self, up: Array = None, down: Array = None) -> Callable[[Array], Array]:
        xp = self.backend.xp
        up, down = (xp.zeros_like(self.shape) if kernel is None else kernel for kernel in (up, down))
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
            if self.contact is Contact.NONE:
                return invert(rhs)
            floor = level + slope * self.shape
            if self.contact is Contact.LOW_END:
                free, least = up(rhs), level * factors.extra[0] + slope * factors.extra[1]
                return xp.where(free < least, floor, down(xp.maximum(free, least)))
            # The matrix couples the two sides of an interval of contact, so no sweep is exact.
            for _ in range(SPLITTING_SWEEPS):
                free = invert(rhs + self._multiplier) - self._multiplier
                new = xp.maximum(free, floor)
                self._multiplier = new - free
            return new

        return solve
