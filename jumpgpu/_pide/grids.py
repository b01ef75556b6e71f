"""The grid that each problem needs: a first guess from the model and the tolerance, and finer ones."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np

from jumpgpu_backends import Array

from .domain import Tails
from .mesh import Mesh
from .puts import Puts
from .setup import Stepper

MAX_CELLS = 1 << 17
MAX_STEPS = 1 << 12
_MOST_FIRST_CELLS = 4096
_LEAST_CELLS = 64
_FREQUENCIES = 3.0 ** np.arange(-3, 13)


@dataclass(frozen=True)
class Grids:
    """For each problem, what its finest grid should be at the least."""

    width: Array
    """The length over which the payoff's kink is smoothed by today."""
    spacing: Array
    steps: Array
    trim: Array
    """Whether the mesh may end just inside the exercise region."""

    def take(self, index: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))


def first_grids(puts: Puts, stepper: type[Stepper], smooth: bool) -> Grids:
    """`smooth` asks for a grid on which the derivatives in the spot are accurate too."""
    width = _kink_width(puts)
    tol = np.minimum(puts.tol, 1e-4 * width) if smooth else puts.tol
    sharpness = (width / tol) ** (1 / 3)
    spacing = width / np.maximum(0.6 * sharpness, 20 if smooth else 5)
    steps = np.maximum(1.2 * sharpness, 16)
    if puts.american:
        # Gamma jumps at the exercise boundary, and the error beside it does not extrapolate away.
        gamma = 2 * np.maximum(puts.rate, puts.rate - puts.dividend_yield) * puts.expiry / width**2
        beside = np.where(puts.lowest < -0.7 * width, 2.0, 4.0)
        spacing = np.fmin(spacing, beside * np.sqrt(tol / gamma))
    trim = np.full(len(puts), puts.american and stepper.trims)
    return Grids(width, *stepper.adjust_guess(puts, spacing, steps), trim)


def _kink_width(puts: Puts) -> Array:
    """The standard deviation of the normal law whose density peaks as high as that of log(S_T) may."""
    model = puts.problems.model._columns()
    decay = model._log_characteristic(_FREQUENCIES - 0.5j, puts.expiry[:, None]).real
    peak = np.exp(decay - decay[:, :1]) @ (_FREQUENCIES * (np.log(3) / np.pi))
    return np.nan_to_num(0.4 / peak, nan=1.0)


@dataclass(frozen=True)
class Layout:
    """Grids placed on the axis, within the limits."""

    grids: Grids
    low: Array
    high: Array
    drift: Array
    must_exercise: Array
    """The point that must turn out exercised for a trimmed mesh to be valid, or minus infinity."""
    stride: Array
    at_limit: Array

    @property
    def cells(self) -> Array:
        return (self.high - self.low) / self.grids.spacing

    def groups(self) -> Iterator[Array]:
        """The problems, in sets whose needs are close enough to share one size of grid."""
        if len(self.low) == 1:
            yield np.arange(1)
            return
        sizes = [np.log2(self.cells), np.log2(self.grids.steps), np.log2(self.stride) / 2]
        key = np.zeros(len(self.low), np.intp)
        for size in sizes:
            key = 64 * key + (size.max() - size).astype(np.intp)
        order = np.argsort(key, kind="stable")
        yield from np.split(order, np.flatnonzero(np.diff(key[order])) + 1)

    def size(self, group: Array) -> tuple[int, int, int]:
        """The cells, stride and time steps of the coarsest of the three grids that a group shares."""
        cells = self.cells[group].max() / 4 + 1
        stride = int(
            max(1, min(self.stride[group].min() * cells / (self.cells[group].max() / 4 + 1), cells / 4))
        )
        reach = int(np.ceil(cells / stride))
        stride = int(np.ceil(cells / reach))
        return reach * stride, stride, int(np.ceil(self.grids.steps[group].max() / 4))

    def mesh(self, index: Array, cells: int, stride: int) -> Mesh:
        """Meshes of `cells` cells that cover each domain and have a node on the strike."""
        spacing = (self.high[index] - self.low[index]) / (cells - 1)
        return Mesh(np.floor(self.low[index] / spacing) * spacing, spacing, self.drift[index], cells, stride)


def lay_out(puts: Puts, grids: Grids, stepper: type[Stepper], first: bool) -> Layout:
    tails = Tails(puts, grids.width)
    drift = _frame_drift(puts, grids, stepper)
    low, high = tails.ends(drift)
    must_exercise = np.full(len(puts), -np.inf)
    if grids.trim.any():
        exercised = tails.likely_exercised(grids.width) - 8 * grids.spacing
        end = exercised + np.minimum(drift * puts.expiry, 0)
        trimmed = grids.trim & (end > low)
        low, must_exercise = np.where(trimmed, end, low), np.where(trimmed, exercised, -np.inf)
    margin = np.maximum(grids.width / 2, 8 * grids.spacing)
    low, high = np.fmax(np.fmin(low, -margin), -300), np.fmin(np.fmax(high, margin), 300)

    cells = np.clip(
        np.nan_to_num((high - low) / grids.spacing), _LEAST_CELLS, _MOST_FIRST_CELLS if first else None
    )
    steps = np.fmin(grids.steps, 256 if first else MAX_STEPS)
    excess = np.sqrt(cells * steps / stepper.work_limit)
    at_limit = (excess > 1) | (cells > MAX_CELLS)
    cells, steps = np.minimum(cells / np.maximum(excess, 1), MAX_CELLS), steps / np.maximum(excess, 1)
    grids = replace(grids, spacing=(high - low) / cells, steps=steps)
    return Layout(grids, low, high, drift, must_exercise, stepper.stride(puts, grids.spacing), at_limit)


def _frame_drift(puts: Puts, grids: Grids, stepper: type[Stepper]) -> Array:
    """The part of the drift for the mesh to follow: all for a European, and for an American what it must.

    The exercise boundary soon stands still, so a fixed mesh suits it as long as the stencil stays monotone.
    """
    drift, room = stepper.convection(puts, 4 * grids.spacing)
    if puts.american:
        # A kink that drifts away from the exercise region is better followed than crossed.
        drift = drift - np.maximum(np.minimum(drift, room), -np.minimum(room, grids.width / puts.expiry))
    return np.where(np.isfinite(drift), drift, 0)
