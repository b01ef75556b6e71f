"""What the rates have accrued, and how far the mesh has moved, at each date on the host and each step on the device."""

from typing import Any, NamedTuple

import numpy as np

from jumpgpu_backends import Array, Backend, Table

from ..._base.arrays import Floats
from ..._base.lone import compact
from ..._problem.problems import MARKET_FIELDS
from ..puts import Puts
from .mesh import Mesh
from .time_grid import TimeGrid


class Accruals(NamedTuple):
    """Over the time from then to expiry, for the put. The groups are the last axis."""

    time: Array
    interest: Array
    dividends: Array
    offset: Array
    """y less m."""
    held: Array
    """The cash in escrow, over the reference."""


def _accruals(
    xp: Any,
    time: Array,
    rate: Array,
    dividend_yield: Array,
    drift: Array,
    side: Array,
    follows: bool,
    *extra: Array,
) -> Accruals:
    """`extra` has how far each curve's integral is from its mean's, and for escrow its worth and the barrier."""
    interest, dividends, offset, held = rate * time, dividend_yield * time, drift * time, 0.0 * time
    if not extra:
        return Accruals(time, interest, dividends, offset, held)
    by_rate, by_yield, escrow, growth_to_expiry, barrier = extra
    interest = interest + xp.where(side > 0, by_rate, by_yield)
    dividends = dividends + xp.where(side > 0, by_yield, by_rate)
    if follows:
        offset = offset + side * (by_rate - by_yield)
    if escrow is not None:
        held = escrow * xp.exp(growth_to_expiry - xp.where(side > 0, interest, dividends))
    if barrier is not None:
        # The barrier is on the whole spot, so the mesh moves with what it leaves for the modelled part.
        offset = offset - side * xp.log(xp.maximum(1 - held / barrier, 1e-15))
    return Accruals(time, interest, dividends, offset, held)


def _operands(puts: Puts, mesh: Mesh, put: Any, by_curves: list[Array], escrow: Array) -> list[Any]:
    operands = [*map(put, (puts.rate, puts.dividend_yield, mesh.drift, puts.side)), not puts.still_mesh]
    if escrow is None:
        return [*operands, *by_curves, None, None, None] if by_curves else operands
    lower, upper = puts.terms.barriers()
    barrier = compact(upper if puts.terms.lower is None else lower) / np.exp(puts.reference)
    growth = compact(puts.problems.rate) * puts.expiry
    zero = put(0 * puts.expiry)
    return [
        *operands,
        *(by_curves or [zero, zero]),
        escrow,
        put(growth),
        put(barrier) if puts.continuous_barrier else None,
    ]


def on_dates(puts: Puts, mesh: Mesh, before: bool) -> Accruals:
    """(slots, groups) arrays on the host, just before each date in calendar time or just after."""
    problems, times = puts.problems, puts.timeline.times.T
    by_curves = [
        problems.get(name) * times - problems.integral(name, times)
        for name in MARKET_FIELDS * puts.has_rate_curve
    ]
    escrow = None if puts.escrow is None else puts.escrow.T
    if escrow is not None and not before:
        escrow = np.concatenate([0 * escrow[:1], escrow[:-1]])
    return _accruals(np, times[:1] - times, *_operands(puts, mesh, lambda x: x, by_curves, escrow))


def at_entries(values: Floats, times: TimeGrid, backend: Backend) -> Array:
    """From host numbers for each (..., segment, anything) to those for each entry, on the device."""
    if values.shape[-2] == 1:
        return backend.exact(values)
    return backend.xp.take(backend.exact(values), backend.exact(times.segment), axis=-2)


def on_steps(puts: Puts, mesh: Mesh, times: TimeGrid, backend: Backend) -> Accruals:
    """(entries, groups) arrays on the device."""
    dates = puts.timeline.times.T
    segments = [dates[:1] - dates[:-1], dates[:-1] - dates[1:]] + (
        [] if puts.escrow is None else [puts.escrow.T[:-1]]
    )
    on_device = at_entries(np.array(segments), times, backend)
    time = backend.fused(_time_to_expiry, on_device[0, ...], on_device[1, ...], backend.exact(times.fraction))
    by_curves = [_from_mean(puts, name, time, backend) for name in MARKET_FIELDS * puts.has_rate_curve]
    escrow = None if puts.escrow is None else on_device[2, ...]
    return backend.fused(_accruals, time, *_operands(puts, mesh, backend.exact, by_curves, escrow))


def _time_to_expiry(xp: Any, start: Array, length: Array, fraction: Array) -> Array:
    return start + length * fraction


def _from_mean(puts: Puts, name: str, time: Array, backend: Backend) -> Array:
    """The integral of a rate over the last `time` before expiry, less that of its mean."""
    exact, problems = backend.exact, puts.problems
    if name not in problems.curves:
        return exact(0 * puts.expiry)
    curve = problems.curves[name]
    rows, row = (
        np.unique(curve.row, return_inverse=True) if len(curve.values) > 1 else (slice(None), curve.row)
    )
    values = curve.values[rows]
    # The integral up to t within a piece is its intercept plus its value times t.
    intercepts = (
        np.cumulative_sum(values[:, :-1] * np.diff(curve.starts), axis=1, include_initial=True)
        - values * curve.starts
    )
    now = exact(puts.expiry) - time
    piece = backend.xp.searchsorted(exact(curve.starts), now)
    tables = (Table(exact(table.ravel())) for table in (intercepts, values))
    mean = exact(problems.get(name) - curve.shift)
    return backend.fused(_mean_less_integral, *tables, piece, exact(row * len(curve.starts)), mean, now)


def _mean_less_integral(
    xp: Any, intercepts: Table, values: Table, piece: Array, start: Array, mean: Array, now: Array
) -> Array:
    index = start + xp.maximum(piece - 1, 0)
    return (mean - values[index]) * now - intercepts[index]
