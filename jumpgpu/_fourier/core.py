"""What the routes to the core m(k) share.

Each takes a `Batch` with one row for each problem, whose log-moneyness is that of the forward, and gives the `Values`
of m. There the derivative in "time" is in the expiry, at a fixed forward.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array, Backend

from .._base.arrays import Ints
from .._base.threads import checkpoint
from .._inputs.models import Law
from .._problem.batch import Batch, Values, error_of

EPSILON = float(np.finfo(float).eps)
IN_SPOT = ("value", "x", "xx")
"""The layers in which a term exp(k) stays as it is."""


def on_device(batch: Batch) -> tuple[Law, Array]:
    """The law and the expiry, to broadcast against (rows, anything) arrays."""
    if batch.backend.xp is np and len(expiry := batch.problems.expiry) == 1:
        return batch.problems.law, expiry[0]
    return batch.problems.law.map(batch.by_row), batch.by_row(batch.problems.expiry)


def in_precision(values: Array, backend: Backend) -> Array:
    """Complex numbers in the working precision."""
    return values if backend.precision == "float64" else backend.xp.astype(values, backend.complex_dtype)


class Core(NamedTuple):
    """What is wanted of m."""

    digital: bool
    derivatives: tuple[str, ...]

    @property
    def layers(self) -> tuple[str, ...]:
        return ("value", *self.derivatives)

    def factors(self, law: Law, time: Array, power: Array) -> list[Array]:
        """What each derivative multiplies the integrand by."""
        return [
            power
            if name == "x"
            else power * power
            if name == "xx"
            else law.log_moment_slope(name, power, time)
            for name in self.derivatives
        ]

    def terms(self, batch: Batch, nodes: Array, weights: Array, drift: Array = None) -> Array:
        """The weighted integrand without its exp(z k), as (rows, layers, nodes), in the working precision.

        The arguments broadcast to (rows, nodes). A `drift` takes the factor exp(i u drift) out.
        """
        xp, (law, time), power = batch.backend.xp, on_device(batch), 0.5 + 1j * nodes
        # An exponent is a difference of large numbers, which float32 would lose.
        exponent = law.log_moment(power, time)
        if drift is not None:
            exponent = exponent - 1j * (nodes * drift)
        terms = xp.exp(exponent) * (weights / np.pi / (power if self.digital else 0.25 + nodes * nodes))
        if self.derivatives:
            terms = xp.stack([terms, *(terms * factor for factor in self.factors(law, time, power))], axis=1)
        else:
            terms = terms[:, None, :]
        return in_precision(terms, batch.backend)

    def named(self, layers: list[tuple[Array, Array]], rounding: Array) -> Values:
        """From the estimate and the error of each layer."""
        values = {"rounding": rounding}
        for name, layer in zip(self.layers, layers, strict=True):
            values[name], values[error_of(name)] = layer
        return values


def in_tiles(batch: Batch, row_bytes: int, point_bytes: int, work: Callable[[Batch, Ints], Values]) -> Values:
    """What `work` makes of parts that fit in memory. It also gets the index of a part's rows."""
    backend, x = batch.backend, batch.log_moneyness
    widest, width = max(1, max(backend.tile_bytes(), row_bytes) // point_bytes), x.shape[1]
    if len(batch) == 1 and width <= widest:
        return work(batch, batch.problem)

    def tile(span: slice) -> tuple[Ints, Values]:
        part, rows = batch.take(np.arange(span.start, span.stop))
        pieces = []
        for start in range(0, width, widest):
            checkpoint()
            points = part.log_moneyness[:, start : min(start + widest, width)]
            pieces.append(work(part.changed(log_moneyness=points), rows))
        if len(pieces) == 1:
            return rows, pieces[0]
        return rows, {
            name: backend.xp.concat([piece[name] for piece in pieces], axis=1) for name in pieces[0]
        }

    return batch.gather(backend.map_tiles(len(batch), row_bytes + min(width, widest) * point_bytes, tile))
