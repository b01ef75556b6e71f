"""The time schemes on offer for jump diffusions, and the stepper that serves all but the default."""

from collections.abc import Callable
from typing import NamedTuple

from jumpgpu_backends import Array, Column, Edge, Row, State
from jumpgpu_backends.marching import couple, neighbours, of_members

from ..._base.threads import checkpoint
from .base import Options, Setup, Stepper
from .exercise import Source, Tridiagonal, implicit_solver
from .imex import ImexStepper

_DAMPED_STEPS = 3


class Weights(NamedTuple):
    """A step of length k, with D the tridiagonal part of the PIDE and J the jump integral::

    new = carry . (u, old) + k D (local . (new, u, old)) + k J (jumps . (new, u, old))
    """

    carry: tuple[float, float]
    local: tuple[float, float, float]
    jumps: tuple[float, float, float]


def _bdf2(ratio: float) -> Weights:
    weight, back = (1 + ratio) / (1 + 2 * ratio), ratio**2 / (1 + 2 * ratio)
    return Weights((1 + back, -back), (weight, 0, 0), (0, weight * (1 + ratio), -weight * ratio))


def _midpoint(ratio: float) -> Weights:
    span, lead = 1 + 1 / ratio, (ratio - 1) / 2
    return Weights((0, 1), (span / 2, 0, span / 2), (0, span * (1 + lead), -span * lead))


# Each gives its row from the ratio of the step to the one before it.
_SCHEMES: dict[str, Callable[[float], Weights]] = {
    "euler": lambda ratio: Weights((1, 0), (1, 0, 0), (0, 1, 0)),
    "midpoint": _midpoint,
    "cnab": lambda ratio: Weights((1, 0), (0.5, 0.5, 0), (0, 1 + ratio / 2, -ratio / 2)),
    "bdf2": _bdf2,
    "crank-nicolson": lambda ratio: Weights((1, 0), (0.5, 0.5, 0), (0.5, 0.5, 0)),
}


def _weights(setup: Setup, row: int) -> Weights:
    """The trapezoidal schemes never damp a ripple, so BDF2 takes the steps that follow each kink.

    It takes the last steps too, for the sake of gamma, unless the grid is fixed to study the scheme.
    """
    options, times = setup.options, setup.times
    damped = 0 if options.scheme == "euler" else _DAMPED_STEPS
    after_kink = Row.DATE in times.kind[max(row - damped, 0) : row]
    last = row >= len(times.kind) - damped and not options.fixed
    return (_bdf2 if after_kink or last else _SCHEMES[options.scheme or "bdf2"])(float(times.ratio[row, 0]))


class SchemeStepper(ImexStepper):
    """It takes its operators from the table of BDF2, and weighs them anew."""

    work_limit = 1 << 23
    work_arrays = 40
    skips_idle_rows = shares_levels = False
    advance = Stepper.advance

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        backend, claim, (coupling,) = setup.backend, setup.claim, self.couplings
        self._members, self._cells = claim.members(0), backend.upload(claim.nodes.cells[0])
        self._solver = implicit_solver(setup.options.early_exercise or "direct", backend, claim.contact)
        self._integral = couple(backend, coupling, claim.group) if coupling else None
        xp, size = backend.xp, self.table.shape[1:]
        self._history = backend.cast(xp.stack([xp.broadcast_to(x, size) for x in self.coefficients[:3]]))

    def take_steps(self, state: State, rows: range) -> State:
        xp, (u, old) = self.setup.backend.xp, state
        for row in rows:
            checkpoint()
            u, old = self._step(row, u, old), u
        if self._solver.unsettled is not None:
            u = xp.where(self._solver.unsettled[:, None], xp.full_like(u, xp.nan), u)
        return u, old

    def _step(self, row: int, u: Array, old: Array) -> Array:
        xp, members, integral = self.setup.backend.xp, self._members, self._integral
        (carry, local, jumps), ratio = _weights(self.setup, row), float(self.setup.times.ratio[row, 0])
        numbers = of_members(xp, members, self.table[:, row, :, None])
        weight, discount, discount_old = xp.unstack(of_members(xp, members, self._history[:, row, :, None]))
        # The table's operators are for a time of BDF2's weight, and the step is this much longer.
        length, u, old = (1 + 2 * ratio) / (1 + ratio), discount * u, discount_old * old
        variance = 1.0
        if self.setup.puts.law.local:
            variance = of_members(xp, members, self.local_variance(0, range(row, row + 1))[0, :, 1:-1])
        terms = (
            *xp.unstack(length * numbers[int(Column.DIFFUSION) :, ...]),
            variance,
            self._cells[:-1],
            self._cells[1:],
        )
        below, above = neighbours(xp, *terms)
        centre = length * (1 - numbers[int(Column.DIAGONAL), ...]) - below - above

        edges = [members.edges[:, entry, :, None] for entry in (row + 1, row, row - 1)]
        first, last, level, slope = xp.unstack(edges[0][: int(Edge.BELOW), ...])
        known = (carry[0] * u + carry[1] * old)[:, 1:-1]
        if any(local[1:]):
            mixed = local[1] * u + local[2] * old
            known = known + (below * mixed[:, :-2] + centre * mixed[:, 1:-1] + above * mixed[:, 2:])
        known[:, :1] += local[0] * below[:, :1] * first
        known[:, -1:] += local[0] * above[:, -1:] * last
        push, past = length * numbers[int(Column.PUSH_FAR), ...], jumps[1] * u + jumps[2] * old
        lines = jumps[0] * edges[0] + jumps[1] * discount * edges[1] + jumps[2] * discount_old * edges[2]
        far = (push * lines)[int(Edge.BELOW) :, :, 0]

        def with_integral(jumped: Array) -> Array:
            return known + integral(push * jumped, far)[:, 1:-1] if integral else known

        def iterated(inner: Array) -> Array:
            return with_integral(past + jumps[0] * xp.concat([first, inner, last], axis=1))

        rhs: Source = iterated if integral and jumps[0] else with_integral(past)
        floor = level + slope * of_members(xp, members, members.shape[:, 1:-1])
        matrix = Tridiagonal(-local[0] * below, 1 - local[0] * centre, -local[0] * above)
        inner = self._solver.step(
            matrix, rhs, floor, (u + ratio * (u - old))[:, 1:-1], weight * (length * sum(local))
        )
        return xp.concat([first, inner, last], axis=1)


class FirstOrderStepper(SchemeStepper):
    time_order = 1


def choose_stepper(options: Options) -> type[Stepper]:
    first_order = options.scheme == "euler" or options.early_exercise == "splitting"
    return FirstOrderStepper if first_order else SchemeStepper
