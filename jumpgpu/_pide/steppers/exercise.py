"""One implicit step of a tridiagonal system, and the ways of keeping its solution above the payoff."""

from collections.abc import Callable
from typing import Any, NamedTuple

from jumpgpu_backends import Array, Backend, Contact

Source = Array | Callable[[Array], Array]
"""A right-hand side, or the function that gives it from the solution."""

_MOST_ITERATIONS = 1000
_SWEEPS_BETWEEN_CHECKS = 4
_PENALTY = 1e8


class Tridiagonal(NamedTuple):
    """Three diagonals that broadcast against a (batch, nodes) grid function."""

    lower: Array
    diagonal: Array
    upper: Array

    def times(self, xp: Any, u: Array) -> Array:
        zero = xp.zeros_like(u[:, :1])
        padded = xp.concat([zero, u, zero], axis=1)
        return self.lower * padded[:, :-2] + self.diagonal * u + self.upper * padded[:, 2:]


class Direct:
    """An exact solve: plain where `contact` is NONE, and otherwise Brennan and Schwartz's."""

    _iterative = False

    def __init__(self, backend: Backend, contact: Contact) -> None:
        self.backend, self.contact = backend, contact
        self.unsettled: Array = None
        """None, or a mask of the problems for which some iteration did not converge."""

    def step(self, matrix: Tridiagonal, rhs: Source, floor: Array, guess: Array, dt: Array) -> Array:
        """Solve `matrix u = rhs` above `floor`, by fixed-point iteration if `rhs` is a function of `u`.

        `dt` is the factor by which a rate of change enters `rhs`.
        """
        improve = self._prepare(matrix, floor, guess)
        if not callable(rhs) and not self._iterative:
            return improve(rhs, guess)
        xp, u = self.backend.xp, guess
        tolerance = max(1e-11, 8 * self.backend.epsilon)
        for _ in range(_MOST_ITERATIONS):
            u, previous = improve(rhs(u) if callable(rhs) else rhs, u), u
            moving = xp.any(xp.abs(u - previous) > tolerance * (1 + xp.abs(u)), axis=1)
            if not xp.any(moving if self.unsettled is None else moving & ~self.unsettled):
                return u
        self.unsettled = moving if self.unsettled is None else moving | self.unsettled
        return u

    def _prepare(self, matrix: Tridiagonal, floor: Array, guess: Array) -> Callable[[Array, Array], Array]:
        """Prepare `(rhs, u) -> a better u`."""
        return lambda rhs, u: self.backend.solve_obstacle(*matrix, rhs, floor, self.contact)


class Penalty(Direct):
    """A stiff spring pulls up the nodes below the floor. Newton's method finds which they are."""

    _iterative = True

    def _prepare(self, matrix: Tridiagonal, floor: Array, guess: Array) -> Callable[[Array, Array], Array]:
        xp, (lower, diagonal, upper) = self.backend.xp, matrix
        on_floor, gap = matrix.times(xp, floor), guess - floor

        # The unknown is the gap, whose sign would be lost to rounding in u.
        def improve(rhs: Array, u: Array) -> Array:
            nonlocal gap
            stiffened = xp.where(gap <= 0, diagonal + _PENALTY, diagonal)
            gap = self.backend.solve_tridiagonal(lower, stiffened, upper, rhs - on_floor)
            return floor + gap

        return improve


class ProjectedSOR(Direct):
    """Over-relaxation with projection. Red-black order makes each half of a sweep one array operation."""

    _iterative = True

    def _prepare(self, matrix: Tridiagonal, floor: Array, guess: Array) -> Callable[[Array, Array], Array]:
        xp = self.backend.xp
        # Young's best factor, node by node. It falls below one where convection outweighs diffusion.
        jacobi = 4 * matrix.lower * matrix.upper / matrix.diagonal**2
        gain = 2 / (1 + xp.sqrt(xp.abs(1 - jacobi))) / matrix.diagonal
        odd = self.backend.arange(guess.shape[1]) % 2
        colours = (gain * odd, gain * (1 - odd))

        def improve(rhs: Array, u: Array) -> Array:
            for colour in colours * _SWEEPS_BETWEEN_CHECKS:
                u = xp.maximum(u + colour * (rhs - matrix.times(xp, u)), floor)
            return u

        return improve


class OperatorSplitting(Direct):
    """Ikonen and Toivanen: a plain solve with the last step's multiplier, then a correction node by node."""

    def __init__(self, backend: Backend, contact: Contact) -> None:
        super().__init__(backend, Contact.NONE)
        self._multiplier = backend.zeros(1, 1)

    def step(self, matrix: Tridiagonal, rhs: Source, floor: Array, guess: Array, dt: Array) -> Array:
        lift = dt * self._multiplier
        lifted = (lambda u: rhs(u) + lift) if callable(rhs) else rhs + lift
        unheld = super().step(matrix, lifted, floor, guess, dt) - lift
        u = self.backend.xp.maximum(unheld, floor)
        self._multiplier = (u - unheld) / dt
        return u


EARLY_EXERCISE = {"direct": Direct, "penalty": Penalty, "splitting": OperatorSplitting, "psor": ProjectedSOR}


def implicit_solver(early_exercise: str, backend: Backend, contact: Contact) -> Direct:
    """A solver for the steps of one march."""
    return (Direct if contact is Contact.NONE else EARLY_EXERCISE[early_exercise])(backend, contact)
