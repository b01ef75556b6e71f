"""What the routes to the core m(k) share: the integrand, and the layout of ragged points."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array, Backend

from .._base.lone import column, compact
from .._base.threads import checkpoint
from .._inputs.models import Law
from .points import Laws, Points

ERROR, ROUNDING = -2, -1
"""A route returns a table with a row for each point: m, its derivatives, and last these two estimates."""

EPSILON = float(np.finfo(float).eps)


def as_columns(problems: Laws) -> tuple[Law, Array]:
    """The model and the expiry, to broadcast against (problems, nodes) arrays."""
    return problems.law.columns(), column(compact(problems.expiry))


class Core(NamedTuple):
    """What is wanted of m. Here the derivative in "time" is in the expiry, at a fixed forward."""

    digital: bool
    derivatives: tuple[str, ...]
    backend: Backend

    @property
    def columns(self) -> int:
        return 1 + len(self.derivatives) + 2

    def terms(self, problems: Laws, nodes: Array, weights: Array, drift: Array = None) -> Array:
        """The weighted integrand without its exp(z k), on the device, as (problems, 1 + derivatives, nodes).

        The arguments are host arrays that broadcast to (problems, nodes). A `drift` takes the factor
        exp(i u drift) out.
        """
        backend, (model, time) = self.backend, as_columns(problems)
        # An exponent is a difference of large numbers, which float32 would lose: that stays on the host.
        xp = backend.xp if backend.precision == "float64" else np
        if xp is not np:
            model, time, nodes, weights = (
                model.map(backend.upload),
                *map(backend.upload, (time, nodes, weights)),
            )
            drift = None if drift is None else backend.upload(drift)
        power = 0.5 + 1j * nodes
        exponent = model.log_moment(power, time)
        if drift is not None:
            exponent = exponent - 1j * (nodes * drift)
        terms = xp.exp(exponent) * (weights / np.pi / (power if self.digital else 0.25 + nodes * nodes))

        def factor(name: str) -> Array:
            if name in ("x", "xx"):
                return power if name == "x" else power * power
            return model.log_moment_slope(name, power, time)

        if self.derivatives:
            terms = xp.stack([terms, *(terms * factor(name) for name in self.derivatives)], axis=1)
        else:
            terms = terms[:, None, :]
        return terms if xp is backend.xp and xp is not np else backend.upload(terms)

    def by_rows(
        self, batch: Points, row_bytes: int, point_bytes: int, work: Callable[[Laws, Array, Array], Array]
    ) -> Array:
        """Lay the points out in rows of one problem each, and gather the tables that `work` makes of tiles.

        `work` gets the rows' problems, their index in the batch, and a (rows, width) index of the points.
        """
        widest = max(1, max(self.backend.tile_bytes(), row_bytes) // point_bytes)
        problem, points = _rows(batch, widest)
        if problem is None and len(points) == 1:
            return work(batch.problems, slice(None), points)[0]
        table = np.empty((len(batch.problem), self.columns))

        def fill(tile: slice) -> None:
            checkpoint()
            index = tile if problem is None else problem[tile]
            whole = problem is None and tile.stop - tile.start == len(points)
            table[points[tile]] = work(
                batch.problems if whole else batch.problems.take(index), index, points[tile]
            )

        for _ in self.backend.map_tiles(len(points), row_bytes + points.shape[1] * point_bytes, fill):
            pass
        return table


def _rows(batch: Points, widest: int) -> tuple[Array, Array]:
    """Each row's problem (None if they are one to one), and its points, the last repeated to fill it."""
    problems, points = len(batch.problems), len(batch.problem)
    if problems == 1 and points <= widest:
        return None, np.arange(points)[None]
    counts = np.diff(batch.starts, append=points)
    most = int(counts.max())
    width = min(most, widest, 2 * points // problems)
    problem, first = None, batch.starts
    last = first + counts - 1
    if width < most:
        rows = -(-counts // width)
        problem = np.repeat(np.arange(problems), rows)
        first = first[problem] + width * (np.arange(len(problem)) - (np.cumsum(rows) - rows)[problem])
        last = last[problem]
    return problem, np.minimum(first[:, None] + np.arange(width), last[:, None])
