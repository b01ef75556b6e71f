"""Kinks and jumps averaged over the mesh, so that the error does not depend on where they fall between nodes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from jumpgpu_backends import Array

_SAMPLES, _FINE_SAMPLES, _MOST_SAMPLES = 32, 1 << 13, 1 << 17
_ROUGH, _MOST_ROUGH_CELLS = 1e-4, 512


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

    def sample(cells: Array, count: int) -> Array:
        points = cells[:, :, None] + spacing[:, :, None] * _midpoints(count)
        return function(points.reshape(len(nodes), -1)).reshape(points.shape)

    values = sample(starts, _SAMPLES)
    found = _shares(values)
    # A jump hides from few samples, so the cells in which they are least smooth get many.
    bends = np.pad(np.abs(np.diff(values.reshape(len(nodes), -1), 3, axis=1)), ((0, 0), (1, 2)))
    bends = bends.reshape(values.shape).max(axis=2) / (1 + np.exp(starts))
    count = min(int((bends > _ROUGH).sum(axis=1).max()), _MOST_ROUGH_CELLS)
    if count:
        rough = np.argsort(bends, axis=1)[:, -count:]
        fine = sample(np.take_along_axis(starts, rough, axis=1), min(_FINE_SAMPLES, _MOST_SAMPLES // count))
        np.put_along_axis(found, rough[..., None], _shares(fine), axis=1)
    return found[:, 1:, 0] + found[:, :-1, 1]


def _midpoints(count: int) -> Array:
    return (np.arange(count) + 0.5) / count


def _shares(values: Array) -> Array:
    """What the samples of each cell give to its lower and its upper node."""
    within = _midpoints(values.shape[-1])
    return values @ np.stack([1 - within, within], axis=1) / len(within)
