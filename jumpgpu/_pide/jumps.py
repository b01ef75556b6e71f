"""The jump measure as weights on a uniform grid, in double precision on the host."""

from dataclasses import dataclass

import numpy as np

from jumpgpu_backends import Array

from .._models import JumpDiffusion, LevyModel
from .puts import Puts

# A rule for integrals over (0, infinity) of functions that decay at any rate: the trapezoid rule in the
# logarithm, with its nodes drawn in quickly toward zero.
_LOGS = np.arange(-3.2, 26, 0.4)
_TAIL_NODES = np.exp(_LOGS - np.exp(-_LOGS))
_TAIL_WEIGHTS = 0.4 * (1 + np.exp(-_LOGS)) * _TAIL_NODES
_LARGEST_JUMP = 600.0
_SIDES = np.array([-1.0, 1.0])[:, None, None]


@dataclass(frozen=True)
class Jumps:
    """Rates a year of jumps by -reach ... reach cells, and of all the longer ones."""

    sizes: Array
    """(problems, 2 reach + 1)."""
    weights: Array
    beyond: dict[float, tuple[Array, Array]]
    """For each power, the integrals of exp(power y) over the longer jumps down and up: (problems, 1)."""

    @property
    def reach(self) -> int:
        return self.sizes.shape[1] // 2

    def growth(self, power: float) -> Array:
        """The integral of exp(power y) - 1."""
        longer = np.add(*self.beyond[power]) - np.add(*self.beyond[0])
        return np.vecdot(self.weights, np.expm1(power * self.sizes)) + longer[:, 0]

    def intensity(self) -> Array:
        return self.weights.sum(axis=1) + np.add(*self.beyond[0])[:, 0]

    def leaving(self, power: float, upward: bool) -> Array:
        """For each node of a grid of reach + 1, the integral of exp(power y) over jumps that land off one end."""
        side = slice(None, self.reach, -1) if upward else slice(self.reach)
        weights = (
            self.weights[:, side] * np.exp(power * self.sizes[:, side]) if power else self.weights[:, side]
        )
        from_far_end = np.concatenate([self.beyond[power][upward], weights], axis=1).cumsum(axis=1)
        return from_far_end if upward else from_far_end[:, ::-1]


def finite_jumps(
    model: JumpDiffusion, spacing: Array, reach: int, powers: tuple[float, ...], blur: float = 0.0
) -> Jumps:
    """Integrals of hat functions against the measure, sharpened to take out the variance that they add.

    `blur` is any further variance to take out, in squared cells.
    """
    model, spacing = model._as_columns, spacing[:, None]
    levels = spacing * np.arange(-reach - 2, reach + 3)
    hats = _second_difference(model._jump_excess(levels)) * (model.intensity / spacing)
    weights = hats[:, 1:-1] - (1 / 6 + blur) / 2 * _second_difference(hats)
    down, up = model._jump_tails((reach + 0.5) * spacing, np.array(powers))
    beyond = {power: (down[:, k, None], up[:, k, None]) for k, power in enumerate(powers)}
    return Jumps(levels[:, 2:-2], weights, beyond)


def sampled_jumps(puts: Puts, spacing: Array, reach: int, powers: tuple[float, ...]) -> Jumps:
    """The trapezoid rule on the Lévy density. What it misses near zero is left for the caller to match."""
    model, is_call, spacing = (
        puts.problems.model._as_columns,
        puts.problems.is_call[:, None],
        spacing[:, None],
    )
    assert isinstance(model, LevyModel)
    start = (reach + 0.5) * spacing
    needed = slice(_TAIL_NODES.searchsorted(_LARGEST_JUMP / np.fmin.reduce(start, axis=None)) + 1)
    near, far = (
        spacing * np.arange(1.0, reach + 1),
        np.minimum(start * (1 + _TAIL_NODES[needed]), _LARGEST_JUMP),
    )
    sizes = np.concatenate([near, far], axis=1) * _SIDES
    if is_call.any():
        density = model._density(np.where(is_call, -sizes, sizes)) * np.exp(is_call * -sizes)
    else:
        density = model._density(sizes)

    weights = (
        np.concatenate([density[0, :, reach - 1 :: -1], 0 * spacing, density[1, :, :reach]], axis=1) * spacing
    )
    masses = density[..., reach:] * (start * _TAIL_WEIGHTS[needed] * (far < _LARGEST_JUMP))
    beyond = {
        power: tuple(np.vecdot(masses, np.exp(power * sizes[..., reach:]))[..., None]) for power in powers
    }
    return Jumps(spacing * np.arange(-reach, reach + 1.0), weights, beyond)


def _second_difference(values: Array) -> Array:
    first = values[:, 1:] - values[:, :-1]
    return first[:, 1:] - first[:, :-1]
