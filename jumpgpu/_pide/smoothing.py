"""Kinks and jumps averaged over the mesh, so that the error does not depend on where they fall between nodes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jumpgpu_backends import Array

_SAMPLES, _FINE_SAMPLES, _ROUGH_CELLS = 8, 4096, 8


def positive_part(values: Array, xp: Any) -> Array:
    """max(values, 0), averaged over the cell in which it changes sign."""
    slope = xp.zeros_like(values)
    slope[..., 1:-1] = xp.abs(values[..., 2:] - values[..., :-2]) / 2
    crossing = xp.abs(values) < slope / 2
    rounded = (values + slope / 2) ** 2 / xp.where(crossing, 2 * slope, 1.0)
    return xp.where(crossing, rounded, xp.maximum(values, 0.0))


def step_up(cells: Array, xp: Any) -> Array:
    """The indicator of `cells > 0`, averaged with a hat one cell wide on each side."""
    cells = xp.minimum(xp.maximum(cells, -1.0), 1.0)
    return 0.5 + cells - cells * xp.abs(cells) / 2


def hat_averages(function: Callable[[Array], Array], nodes: Array) -> Array:
    """A host function of (problems, points), averaged with hats about uniform nodes."""
    spacing = nodes[:, 1:2] - nodes[:, :1]
    starts = np.concatenate([nodes[:, :1] - spacing, nodes], axis=1)

    def shares(cells: Array, samples: int) -> Array:
        """What each cell gives to its lower and its upper node."""
        within = (np.arange(samples) + 0.5) / samples
        points = cells[:, :, None] + spacing[:, :, None] * within
        values = function(points.reshape(len(nodes), -1)).reshape(points.shape)
        return values @ np.stack([1 - within, within], axis=1) / samples

    found = shares(starts, _SAMPLES)
    # A jump hides from few samples, so the cells in which the slope changes most get many.
    rises = np.diff(function(np.concatenate([starts, starts[:, -1:] + spacing], axis=1)), axis=1)
    bends = np.abs(np.diff(np.pad(rises, ((0, 0), (1, 1)), "edge"), 2, axis=1)) / (1 + np.exp(starts))
    rough = np.argsort(bends, axis=1)[:, -3 * _ROUGH_CELLS :]
    np.put_along_axis(found, rough[..., None], shares(np.take_along_axis(starts, rough, 1), _FINE_SAMPLES), 1)
    return found[:, 1:, 0] + found[:, :-1, 1]
