"""Implied volatilities, with a status for each."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.arrays import Floats, HostArray, Ints, Mask
from .._base.checks import to_host
from .._base.frames import pandas_frame

if TYPE_CHECKING:
    import pandas


class VolStatus(StrEnum):
    """Whether a quote has an implied volatility, or why not. Each equals its lower-case name."""

    OK = "ok"
    TOO_LOW = "too_low"
    """Below the price at zero volatility."""
    TOO_HIGH = "too_high"
    """At or above the price at infinite volatility."""
    NO_TIME_VALUE = "no_time_value"
    """At the price for zero volatility, where a whole range of volatilities may give the same."""
    MISSING = "missing"
    """The price is NaN."""
    NOT_CONVERGED = "not_converged"
    """The grid solver could not match the price to `tol`."""


OK, TOO_LOW, TOO_HIGH, NO_TIME_VALUE, MISSING, NOT_CONVERGED = np.arange(len(VolStatus), dtype=np.int8)


def status_words(codes: Ints) -> HostArray:
    return np.array([status.value for status in VolStatus])[codes]


def tally(codes: Ints) -> str:
    """As in "7 ok, 2 too_low"."""
    counts = np.bincount(np.ravel(codes), minlength=len(VolStatus))
    return ", ".join(f"{count} {status}" for status, count in zip(VolStatus, counts, strict=True) if count)


@dataclass(frozen=True, eq=False, repr=False)
class ImpliedVol:
    """Arrays in the broadcast shape of the inputs."""

    vol: Floats
    """A decimal; NaN where there is none."""
    ok: Mask
    _codes: Ints

    @cached_property
    def status(self) -> HostArray:
        """A `VolStatus` for each quote, in a NumPy array."""
        return np.array(list(VolStatus), dtype=object)[self._codes]

    def to_frame(self, *, index: Any = None) -> "pandas.DataFrame":
        """A pandas table of `vol` and `status`. Give the `index` of the frame that the prices came from."""
        words = status_words(self._codes)
        return pandas_frame({"vol": self.vol, "status": words}, np.shape(self._codes), index)

    def __repr__(self) -> str:
        vol = np.array2string(np.asarray(to_host(self.vol)), precision=6, threshold=8, prefix="  vol  ")
        return f"ImpliedVol of shape {np.shape(self._codes)}: {tally(self._codes) or 'empty'}\n  vol  {vol}"
