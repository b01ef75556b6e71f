"""The time schemes on offer for jump diffusions, and the stepper that serves all but the default."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array, State

from .._base.threads import checkpoint
from .clock import Clock
from .exercise import Source, Tridiagonal, implicit_solver
from .imex import ExplicitJumps, jump_couplings, local_operator
from .setup import Options, Setup, Stepper

_DAMPED_STEPS = 3


class Row(NamedTuple):
    """A step of length k, with D the tridiagonal part of the PIDE and J the jump integral::

    new = carry . (u, old) + k D (local . (new, u, old)) + k J (jumps . (new, u, old))
    """

    carry: tuple[float, float]
    local: tuple[float, float, float]
    jumps: tuple[float, float, float]


def _bdf2(ratio: float) -> Row:
    weight, back = (1 + ratio) / (1 + 2 * ratio), ratio**2 / (1 + 2 * ratio)
    return Row((1 + back, -back), (weight, 0, 0), (0, weight * (1 + ratio), -weight * ratio))


def _midpoint(ratio: float) -> Row:
    span, lead = 1 + 1 / ratio, (ratio - 1) / 2
    return Row((0, 1), (span / 2, 0, span / 2), (0, span * (1 + lead), -span * lead))


# Each gives its row from the ratio of the step to the one before it.
_SCHEMES: dict[str, Callable[[float], Row]] = {
    "euler": lambda ratio: Row((1, 0), (1, 0, 0), (0, 1, 0)),
    "midpoint": _midpoint,
    "cnab": lambda ratio: Row((1, 0), (0.5, 0.5, 0), (0, 1 + ratio / 2, -ratio / 2)),
    "bdf2": _bdf2,
    "crank-nicolson": lambda ratio: Row((1, 0), (0.5, 0.5, 0), (0.5, 0.5, 0)),
}


def _rows(options: Options, clock: Clock) -> list[Row]:
    """The trapezoidal schemes never damp a ripple, so BDF2 takes the steps that follow each kink.

    It takes the last steps too, for the sake of gamma, unless the grid is fixed to study the scheme.
    """
    scheme = _SCHEMES[options.scheme or "bdf2"]
    damped = 0 if options.scheme == "euler" else _DAMPED_STEPS
    stop = clock.steps - (0 if options.fixed else damped)
    return [
        (scheme if segment.start + damped <= step < stop else _bdf2)(float(clock.ratio[step, 0]))
        for segment in clock.segments[0]
        for step in segment
    ]


class SchemeStepper(ExplicitJumps):
    work_limit = 1 << 23

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        backend, clock, claim, model = setup.backend, setup.clock, setup.claim, setup.puts.jump_diffusion
        assert model is not None
        self._rows = _rows(setup.options, clock)
        self._solver = implicit_solver(setup.options.early_exercise or "direct", backend, claim.contact)
        lengths = np.diff(clock.times, axis=0)
        spans = lengths * [[sum(row.local)] for row in self._rows]
        # With the rows' own weights on the clock, they accrue a curve exactly.
        carry_old = np.array([[row.carry[1]] for row in self._rows])
        by_rows = setup._replace(clock=clock._replace(implicit=spans, carry_old=carry_old))

        (coupling,), intensity = jump_couplings(model, setup)
        self._integral = backend.couple(coupling) if coupling else None
        first, last = claim.end_values()
        bands = [lengths * band for band in local_operator(model, intensity, by_rows)]
        pushes = lengths * setup.scale("intensity")
        columns = [*bands, spans, pushes, first[1:], last[1:], claim.floor.level[1:], claim.floor.slope[1:]]
        self._table = backend.upload(np.stack(columns, axis=1)[..., None])
        self._sources = backend.upload(np.stack([pushes * self._combined(x) for x in claim.ends], axis=1))

    def _combined(self, far_weight: Array) -> Array:
        """A weight of the far field, combined over time levels as the integral's argument is."""
        new, now, old = np.array([row.jumps for row in self._rows]).T[..., None]
        after = far_weight[1:]
        before = np.where(self.setup.clock.ratio > 0, far_weight[:-1], after)
        return new * after + now * before + old * np.roll(before, 1, axis=0)

    def advance(self, state: State, steps: range) -> State:
        xp, (u, old) = self.setup.backend.xp, state
        for step in steps:
            checkpoint()
            u, old = self._step(step, u, old), u
        if self._solver.unsettled is not None:
            u = xp.where(self._solver.unsettled[:, None], xp.full_like(u, xp.nan), u)
        return u, old

    def _step(self, step: int, u: Array, old: Array) -> Array:
        xp, integral, (carry, local, jumps) = self.setup.backend.xp, self._integral, self._rows[step]
        *bands, span, push, first, last, level, slope = xp.unstack(self._table[step, ...])
        below, centre, above = (local[0] * band for band in bands)

        known = carry[0] * u + carry[1] * old
        if any(local[1:]):
            known += Tridiagonal(*bands).times(xp, local[1] * u + local[2] * old)
        known[:, 1:2] += below * first
        known[:, -2:-1] += above * last
        past = jumps[1] * u + jumps[2] * old

        def with_integral(jumped: Array) -> Array:
            return (known + integral(push * jumped, self._sources[step, ...]) if integral else known)[:, 1:-1]

        def iterated(inner: Array) -> Array:
            return with_integral(past + jumps[0] * xp.concat([first, inner, last], axis=1))

        rhs: Source = iterated if integral and jumps[0] else with_integral(past)
        floor = level + slope * self.setup.claim.shapes[0][:, 1:-1]
        guess = (u + float(self.setup.clock.ratio[step, 0]) * (u - old))[:, 1:-1]
        inner = self._solver.step(Tridiagonal(-below, 1 - centre, -above), rhs, floor, guess, span)
        return xp.concat([first, inner, last], axis=1)


class FirstOrderStepper(SchemeStepper):
    time_order = 1


def choose_stepper(options: Options) -> type[Stepper]:
    first_order = options.scheme == "euler" or options.early_exercise == "splitting"
    return FirstOrderStepper if first_order else SchemeStepper
