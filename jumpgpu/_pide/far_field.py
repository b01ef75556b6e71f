"""Beyond the ends of the mesh a value is linear in the spot."""

from typing import NamedTuple, Self

import numpy as np

from jumpgpu_backends import Array, Backend


class Line(NamedTuple):
    """`level + slope * exp(y)`, on the host."""

    level: Array
    slope: Array

    def parts(self, y: Array) -> tuple[Array, ...]:
        return self.level, self.slope * np.exp(y)

    def where(self, condition: Array, other: "Line") -> Self:
        return type(self)(
            np.where(condition, self.level, other.level), np.where(condition, self.slope, other.slope)
        )

    def or_better(self, other: "Line", y: Array) -> Self:
        return self.where((self.slope - other.slope) * np.exp(y) > other.level - self.level, other)

    def before_dividend(self, amount: Array, is_call: Array, y: Array) -> Self:
        """The line near `y` just before the spot drops. A call's line is per share, in log(strike / spot)."""
        wiped_out = amount >= np.exp(np.where(is_call, -y, y))
        level = np.where(is_call, self.level * ~wiped_out, self.level - self.slope * amount * ~wiped_out)
        slope = np.where(is_call, self.slope - self.level * amount * ~wiped_out, self.slope * ~wiped_out)
        return type(self)(level, slope)


EXERCISE, NOTHING = Line(np.ones(1), -np.ones(1)), Line(np.zeros(1), np.zeros(1))


def cash(amount: Array, is_call: Array) -> Line:
    """An amount of money, which for a call is counted in shares."""
    return Line(amount * ~is_call, amount * is_call)


def on_mesh(line: Line, spot: Array, backend: Backend) -> Array:
    """A line for each problem, at (problems, nodes) values of exp(y) on the device."""
    return backend.upload(line.level[:, None]) + backend.upload(line.slope[:, None]) * spot
