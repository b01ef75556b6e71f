"""Prices, with an error estimate and a status for each."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jumpgpu_backends import Array

from .._base.checks import to_host
from .._problem.status import NOT_ESTIMATED, OK, STATUSES, Status

if TYPE_CHECKING:
    import pandas


class ToleranceWarning(UserWarning):
    """Some prices may not be within the tolerance asked for."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Arrays in the broadcast shape of the inputs. Each Greek asked for is an attribute too."""

    price: Array
    error: Array
    """The estimated absolute error, in money; NaN if no estimate was made."""
    ok: Array
    """Whether the price is within the tolerance asked for."""
    greeks: dict[str, Array]
    device: str
    """Where the work ran: "cpu" or "cuda:N"."""
    _codes: Array

    @cached_property
    def status(self) -> Any:
        """A `Status` for each price, in a NumPy array wherever the work ran."""
        return STATUSES[self._codes]

    def __getattr__(self, name: str) -> Array:
        greeks = self.__dict__.get("greeks", {})
        if name in greeks:
            return greeks[name]
        raise AttributeError(
            f"the result has no {name!r}; a Greek must be asked for, as in greeks=({name!r},)"
        )

    def to_frame(self) -> "pandas.DataFrame":
        """A pandas table with a row for each price, indexed by its position in the batch."""
        try:
            import pandas
        except ImportError:
            raise ImportError("to_frame needs pandas: pip install 'jumpgpu[pandas]'") from None
        shape = np.shape(self._codes)
        status = pandas.Categorical.from_codes(np.ravel(self._codes), [status.value for status in Status])
        columns = {name: np.ravel(values) for name, values in host_columns(self).items()}
        index = pandas.MultiIndex.from_product([range(n) for n in shape]) if len(shape) > 1 else None
        return pandas.DataFrame(columns | {"status": status}, index=index)

    def __repr__(self) -> str:
        counts = np.bincount(np.ravel(self._codes), minlength=len(Status))
        outcome = ", ".join(f"{n} {status}" for status, n in zip(Status, counts, strict=True) if n)
        lines = [f"Result of shape {np.shape(self._codes)} on {self.device}: {outcome or 'empty'}"]
        width = max(map(len, ["price", *self.greeks]))
        for name, values in host_columns(self).items():
            style: Any = {"float_kind": "{:.1e}".format} if name == "error" else None
            label = f"  {name:{width}}  "
            lines.append(
                label + np.array2string(values, precision=6, threshold=8, prefix=label, formatter=style)
            )
        return "\n".join(lines)


def host_columns(result: Result) -> dict[str, Array]:
    """The price, the error and each Greek, as NumPy arrays."""
    named = {"price": result.price, "error": result.error} | result.greeks
    return {name: np.asarray(to_host(values)) for name, values in named.items()}


def status_codes(result: Result) -> Array:
    """Each price's place in `Status`, on the host."""
    return result._codes


def warn_of_misses(codes: Array, tol: float) -> None:
    """The one warning of a public function, laid at the line that called it."""
    if not np.count_nonzero(codes):
        return
    missed, counts = np.unique(codes[(codes != OK) & (codes != NOT_ESTIMATED)], return_counts=True)
    if len(missed):
        reasons = "; ".join(f"{n} {s}: {s.message}" for s, n in zip(STATUSES[missed], counts, strict=True))
        message = f"{counts.sum()} of {codes.size} prices may be outside tol={float(tol):g} ({reasons})"
        warnings.warn(message, ToleranceWarning, stacklevel=3)
