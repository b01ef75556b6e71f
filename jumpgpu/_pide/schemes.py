"""The time schemes on offer for jump diffusions, and the stepper that serves all but the default."""

from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from jumpgpu_backends import Array
from jumpgpu_backends.portable import State

from .._execution import checkpoint
from .clock import Clock
from .exercise import Source, Tridiagonal, implicit_solver
from .imex import ExplicitJumps, far_field, jump_coupling, local_operator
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


def _rows(scheme: str, clock: Clock) -> list[Row]:
    """The trapezoidal schemes do not damp a kink, so they leave the start of each segment to BDF2."""
    damped = 0 if scheme == "euler" else _DAMPED_STEPS
    return [
        (_bdf2 if step - segment.start < damped else _SCHEMES[scheme])(float(clock.ratio[step, 0]))
        for segment in clock.segments
        for step in segment
    ]


class SchemeStepper(ExplicitJumps):
    time_order: ClassVar[int] = 2
    work_limit = 1 << 23

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        backend, clock, claim, model = setup.backend, setup.clock, setup.claim, setup.puts.jump_diffusion
        assert model is not None
        coupling, intensity = jump_coupling(model, setup)
        first, last, sources = far_field(setup)
        self._rows = _rows(setup.options.scheme or "bdf2", clock)
        self._solver = implicit_solver(setup.options.early_exercise or "direct", backend, claim.contact)
        self._integral = backend.couple(coupling) if coupling else None

        def upload(*by_step: Array) -> Array:
            return backend.upload(np.stack(np.broadcast_arrays(*by_step), axis=1)[..., None])

        lengths = np.diff(clock.times, axis=0)
        self._operator = upload(*local_operator(model, intensity, setup))
        self._numbers = upload(lengths, first[1:], last[1:], claim.floor.level[1:], claim.floor.slope[1:])
        self._sources = upload(*(self._combined(source) * lengths for source in sources))[..., 0]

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

    def _local(self, step: int) -> Tridiagonal:
        return Tridiagonal(*(self._operator[step, band, ...] for band in range(3)))

    def _step(self, step: int, u: Array, old: Array) -> Array:
        xp, integral, (carry, local, jumps) = self.setup.backend.xp, self._integral, self._rows[step]
        length, first, last, level, slope = (self._numbers[step, column, ...] for column in range(5))
        below, centre, above = (local[0] * length * band for band in self._local(step))

        known = carry[0] * u + carry[1] * old
        for weight, values, lag in ((local[1], u, 0), (local[2], old, 1)):
            if weight:
                known += weight * length * self._local(step - lag).times(xp, values)
        known[:, 1:2] += below * first
        known[:, -2:-1] += above * last
        past = jumps[1] * u + jumps[2] * old

        def with_integral(jumped: Array) -> Array:
            return (known + integral(length * jumped, self._sources[step, ...]) if integral else known)[
                :, 1:-1
            ]

        def iterated(inner: Array) -> Array:
            return with_integral(past + jumps[0] * xp.concat([first, inner, last], axis=1))

        rhs: Source = iterated if integral and jumps[0] else with_integral(past)
        floor = level + slope * self.setup.claim.shape[:, 1:-1]
        guess = (u + float(self.setup.clock.ratio[step, 0]) * (u - old))[:, 1:-1]
        inner = self._solver.step(
            Tridiagonal(-below, 1 - centre, -above), rhs, floor, guess, sum(local) * length
        )
        return xp.concat([first, inner, last], axis=1)


class FirstOrderStepper(SchemeStepper):
    time_order = 1


def choose_stepper(options: Options) -> type[Stepper]:
    first_order = options.scheme == "euler" or options.early_exercise == "splitting"
    return FirstOrderStepper if first_order else SchemeStepper
