"""The contract on a mesh: its payoff, its exercise value, and what it is worth beyond the ends."""

from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array, Backend, Contact

from .clock import Clock
from .mesh import Mesh
from .puts import Puts


class Line(NamedTuple):
    """`level + slope * exp(y)`, with (steps + 1, problems) host arrays: linear in the spot at each time."""

    level: Array
    slope: Array

    def at(self, y: Array) -> Array:
        return self.level + self.slope * np.exp(y)


class Claim:
    """A put of strike 1."""

    def __init__(self, puts: Puts, mesh: Mesh, clock: Clock, backend: Backend) -> None:
        self.mesh, self.backend = mesh, backend
        self.y = mesh.points(backend)
        self.shape = backend.xp.exp(self.y)
        """The exercise value is `floor.level + floor.slope * shape`."""
        self.contact = _contact(puts)

        interest, dividends = puts.accrued(clock.times)
        spot = np.exp(-mesh.drift * clock.times)
        self.floor = Line(np.ones_like(spot), -spot)
        self.below = Line(np.exp(-interest), -spot * np.exp(-dividends))
        """The value at and below the first node."""
        if self.contact is not Contact.NONE:
            exercised = self.floor.at(mesh.origin) >= self.below.at(mesh.origin)
            self.below = Line(
                *(np.where(exercised, *pair) for pair in zip(self.floor, self.below, strict=True))
            )
        self.above: Line | None = None
        """The value at and above the last node, or None for zero."""

    def payoff(self) -> Array:
        """The payoff, averaged over the cell at the strike."""
        xp, spacing = self.backend.xp, self.backend.upload(self.mesh.spacing[:, None])
        intrinsic = (1 - self.shape) * xp.astype(self.y < 0, self.backend.dtype)
        return xp.where(xp.abs(self.y) < spacing / 2, spacing / 8, intrinsic)

    def exercise_value(self, step: int) -> Array:
        level, slope = (self.backend.upload(part[step, :, None]) for part in self.floor)
        return level + slope * self.shape


def _contact(puts: Puts) -> Contact:
    if not puts.american:
        return Contact.NONE
    # A negative rate makes waiting pay again deep in the money, which gives a second boundary.
    return Contact.INTERVAL if np.any(puts.rate < 0) else Contact.LOW_END
