"""Whether a price keeps the promise of its tolerance."""

from enum import StrEnum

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


def all_ok(count: int) -> Array:
    return np.zeros(count, np.int8)


_MESSAGES = {
    Status.OK: "within the tolerance",
    Status.GRID_LIMIT: "the finest grid allowed did not reach tol; see result.error, or loosen tol",
    Status.PRECISION_LIMIT: "rounding error exceeds tol; use float64, or loosen tol",
    Status.NOT_FINITE: "overflow, or an iteration failed; check that rates and volatilities are decimals",
    Status.NOT_ESTIMATED: "the grid was fixed by the caller, so no error estimate was made",
}
