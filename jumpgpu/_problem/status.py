"""Whether a price keeps the promise of its tolerance."""

from enum import StrEnum
from typing import Any

import numpy as np

from jumpgpu_backends import Array


class Status(StrEnum):
    """Whether a price is within the tolerance asked for, or why not. Each equals its lower-case name."""

    OK = "ok"
    GRID_LIMIT = "grid_limit"
    PRECISION_LIMIT = "precision_limit"
    NOT_FINITE = "not_finite"
    NOT_ESTIMATED = "not_estimated"

    @property
    def message(self) -> str:
        return _MESSAGES[self]


OK, GRID_LIMIT, PRECISION_LIMIT, NOT_FINITE, NOT_ESTIMATED = range(len(Status))
STATUSES = np.array(list(Status), dtype=object)


_MESSAGES = {
    Status.OK: "within the tolerance",
    Status.GRID_LIMIT: "the finest grid allowed did not reach tol; see result.error, or loosen tol",
    Status.PRECISION_LIMIT: "rounding error exceeds tol; use float64, or loosen tol",
    Status.NOT_FINITE: "overflow, or an iteration failed; check that rates and volatilities are decimals",
    Status.NOT_ESTIMATED: "the grid was fixed by the caller, so no error estimate was made",
}


def status_of(xp: Any, value: Array, error: Array, rounding: Array, tol: float, estimated: bool) -> Array:
    """Each value's place in `Status`."""
    if xp is np and estimated and np.count_nonzero((error <= tol) & np.isfinite(value)) == value.size:
        return np.zeros(value.shape, np.int8)  # The usual outcome, in a third of the operations.
    if estimated:
        # Rounding is to blame where it alone would use much of the tolerance, and is not dwarfed by the rest.
        limit = GRID_LIMIT + xp.astype((rounding > 0.4 * tol) & (rounding > error / 8), xp.int64)
        code = xp.where(error <= tol, OK, limit)
    else:
        code = NOT_ESTIMATED * xp.astype(error != error, xp.int64)  # At expiry there is none.
    return xp.where(xp.isfinite(value), code, NOT_FINITE)
