"""What the pieces of curves ask of a stencil, beyond what their means do."""

import numpy as np

from jumpgpu_backends import Array

from .._base.lone import compact, maximum, where
from .._inputs.models import JumpDiffusion
from .._problem.batch import Problems
from .puts import Puts


def worst_piece(model: JumpDiffusion, puts: Puts) -> tuple[Array, Array]:
    """The least volatility on the way, and how far the drift that the mesh is left with swings from its mean."""
    sigma, swing = model.sigma, 0.0
    for name in puts.problems.curves:
        (least, most), mean = _extremes(puts.problems, name), compact(puts.problems.get(name))
        change = maximum(most - mean, mean - least)
        if name == "sigma":
            sigma, swing = least, swing + (mean**2 - least**2) / 2
        elif name == "intensity":
            swing = swing + abs(model._jump_growth(1.0)) * change / where(mean > 0, mean, 1)
        elif puts.pinned:
            swing = swing + change
    return sigma, swing


def _extremes(problems: Problems, name: str) -> tuple[Array, Array]:
    """The least and the greatest value before expiry."""
    curve = problems.curves[name]
    reached = np.array([0, *curve.times[:-1]]) < problems.expiry[:, None]
    values = np.where(reached, curve.values, curve.values[0]) + problems.shifts[name][:, None]
    return compact(values.min(axis=1)), compact(values.max(axis=1))
