"""What the papers' methods share: they march once, on the caller's grid, and estimate no error."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from jumpgpu_backends import Array, Backend

from .._base.arrays import Floats, Ints
from .._base.checks import InputError, Range, brief, to_numbers
from .._inputs.contracts import European, Option
from .._inputs.fields import Record, map_fields
from .._inputs.models import FiniteJumps, Law
from .._problem.batch import Batch, Values
from .._problem.bumps import central_differences
from .._problem.method import Method, Request
from .._problem.problems import Problems

MAX_DENSE_STEPS = 4096
"""The most space steps for a method that holds full matrices."""


class Solution(NamedTuple):
    """Today's price over the strike, and its derivative in calendar time, as (problems, nodes) arrays."""

    value: Array
    theta: Array


@dataclass(frozen=True, kw_only=True)
class FixedGrid(Method):
    space_steps: int

    _contracts: ClassVar[tuple[type[Option], ...]] = (European,)
    _spline_degree: ClassVar[int] = 3
    _logarithmic: ClassVar[bool] = True
    """Whether the nodes are values of log(spot / strike), and not of spot / strike."""

    def _nodes(self) -> Floats:
        raise NotImplementedError

    def _march(self, problems: Problems, backend: Backend) -> Solution:
        raise NotImplementedError

    def _check_batch(self, problems: Problems, x: Floats) -> None:
        """Refuse a grid that cannot serve these problems."""
        raise NotImplementedError

    def _bytes_each(self) -> int:
        """The memory that one problem takes; by default, that of a few full matrices."""
        return 48 * len(self._nodes()) ** 2

    def _estimates(self) -> bool:
        return False

    def _price(self, batch: Batch, request: Request) -> Values:
        return central_differences(batch, request, lambda copies: self._solve(copies, request.derivatives))

    def _solve(self, batch: Batch, derivatives: tuple[str, ...]) -> Values:
        backend = batch.backend
        self._check_batch(batch.problems, backend.download(batch.log_moneyness))

        def solve_tile(tile: slice) -> tuple[Ints, Values]:
            part, rows = batch.take(np.arange(tile.start, tile.stop))
            solution = Solution(*map(backend.download, self._march(part.problems, backend)))
            return rows, self._read(solution, part, derivatives)

        return batch.gather(backend.map_tiles(len(batch.problems), self._bytes_each(), solve_tile))

    def _read(self, solution: Solution, batch: Batch, derivatives: tuple[str, ...]) -> Values:
        """Interpolate to the batch's points with a not-a-knot spline, on the host."""
        from scipy.interpolate import BSpline, make_interp_spline

        x = batch.backend.download(batch.log_moneyness)
        at, problem = np.ravel(x if self._logarithmic else np.exp(x)), batch.problem.repeat(x.shape[1])

        def spline(on_nodes: Floats, order: int = 0) -> Floats:
            fitted = make_interp_spline(self._nodes(), on_nodes.T, self._spline_degree, check_finite=False)
            fitted = fitted.derivative(order)
            basis = BSpline.design_matrix(at, fitted.t, fitted.k, extrapolate=True)
            coefficients = fitted.c[basis.indices.reshape(len(at), -1), problem[:, None]]
            return (basis.data.reshape(coefficients.shape) * coefficients).sum(axis=1)

        def derivative(name: str) -> Floats:
            if name == "time":
                return spline(solution.theta)
            if self._logarithmic:
                return spline(solution.value, {"x": 1, "xx": 2}[name])
            slope = at * spline(solution.value, 1)
            return slope if name == "x" else slope + at**2 * spline(solution.value, 2)

        values = {"value": spline(solution.value), "error": at * np.nan, "rounding": at * np.nan}
        values |= {name: derivative(name) for name in derivatives}
        return {name: batch.backend.exact(layer.reshape(x.shape)) for name, layer in values.items()}


def check_number(field: str, value: object, allowed: Range) -> None:
    if to_numbers(field, value, allowed).ndim:
        raise InputError(f"{field} must be one number, got {brief(value)}", field)


def check_covers(field: str, value: float, needed: Floats) -> None:
    """Refuse a grid that ends before some spot."""
    if (most := needed.max()) > value * (1 + 1e-12):
        raise InputError(f"{field} must be at least {most:.4g} to reach every spot, got {value!r}", field)


def check_resolves_jumps(law: Law, space_steps: int, log_spacing: float) -> None:
    """Refuse a grid so coarse that a rule which samples the jump density would miss its shape."""
    if not isinstance(jumps := law.jumps, FiniteJumps):
        return
    width = np.min(jumps.width(), where=jumps.intensity > 0, initial=np.inf)
    if log_spacing > 2 * width:
        needed = f"at least {np.ceil(space_steps * log_spacing / (2 * width)):.0f}" if width else "infinite"
        message = f"space_steps must be {needed} to sample jumps of width {width:g}, got {space_steps}"
        raise InputError(f"{message}; PIDE takes jumps of any width", "space_steps")


def as_columns(model: Record) -> Record:
    return map_fields(model, lambda values: values[:, None])


def matvec(matrix: Array, u: Array) -> Array:
    """Each problem's matrix times its grid function."""
    return (matrix @ u[:, :, None])[:, :, 0]
