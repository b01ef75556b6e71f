"""Prices, with an error estimate and a status for each."""

import difflib
import warnings
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jumpgpu_backends import Array

from .._base.arrays import Floats, HostArray, Ints, Mask
from .._base.checks import InputError, to_host
from .._base.frames import flat_columns, import_pandas
from .._inputs.fields import Fields, arrays_of, indexes_of
from .._problem.status import NOT_ESTIMATED, OK, STATUSES, Status

if TYPE_CHECKING:
    import pandas


class ToleranceWarning(UserWarning):
    """Some prices may not be within the tolerance asked for."""


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Arrays in the broadcast shape of the inputs. Each Greek asked for is an attribute too.

    They are typed as NumPy's, which they are unless an input was of another library.
    """

    price: Floats
    error: Floats
    """The estimated absolute error, in money; NaN if no estimate was made."""
    ok: Mask
    """Whether the price is within the tolerance asked for."""
    greeks: dict[str, Floats]
    device: str
    """Where the work ran: "cpu" or "cuda:N"."""
    _codes: Ints
    greek_errors: dict[str, Floats] = field(default_factory=dict)
    """The estimated absolute error of each Greek; NaN if no estimate was made."""

    @cached_property
    def status(self) -> Any:
        """A `Status` for each price, in a NumPy array wherever the work ran."""
        return STATUSES[self._codes]

    def __getattr__(self, name: str) -> Floats:
        greeks = self.__dict__.get("greeks", {})
        if name in greeks:
            return greeks[name]
        if name.startswith("_"):
            raise AttributeError(name)
        known = ["price", "error", "ok", "status", "greeks", "greek_errors", "device", "to_frame", *greeks]
        if close := difflib.get_close_matches(name.lower(), known, 1, 0.85):
            raise AttributeError(f"the result has no {name!r}; did you mean {close[0]!r}?")
        raise AttributeError(
            f"the result has no {name!r}, but {', '.join(known)}; a Greek must be asked for, as in greeks=({name!r},)"
        )

    def __getstate__(self) -> dict[str, Any]:
        """A contract may hold a function, which cannot be pickled."""
        return vars(self) | {"_given": self._given, "_arguments": ()}

    @cached_property
    def _given(self) -> tuple[dict[str, HostArray], list[Any]]:
        """The inputs that broadcast, and the index of each that was a pandas Series."""
        records = [each for each in self.__dict__.get("_arguments", ()) if isinstance(each, Fields)]
        fields = {name: getattr(record, name) for record in records for name in arrays_of(record)}
        return fields, [index for record in records for index in indexes_of(record)]

    def to_frame(self, *, inputs: bool = False, index: Any = None) -> "pandas.DataFrame":
        """A pandas table with a row for each price, indexed by its position in the batch.

        Args:
            inputs: Put the kind and the numeric inputs first and, if some were pandas Series, take their index.
                A Greek that is named as a parameter then gets the suffix "_result".
            index: Labels for the last axis of the batch, such as the index of the frame that was priced.
        """
        pandas = import_pandas()
        shape, (fields, indexes) = np.shape(self._codes), self._given if inputs else ({}, [])
        columns = flat_columns(fields, shape)
        columns |= {
            name + "_result" * (name in fields): np.ravel(x) for name, x in host_columns(self).items()
        }
        status = pandas.Categorical.from_codes(np.ravel(self._codes), [status.value for status in Status])
        if index is None and (indexes := [each for each in indexes if len(each) == shape[-1]]):
            if not all(indexes[0].equals(other) for other in indexes):
                raise InputError(
                    "the inputs had different indexes, and were taken by position; give index=", "index"
                )
            index = indexes[0]
        if index is not None and len(index) != (shape or (1,))[-1]:
            raise InputError(
                f"index must be as long as the last axis of {shape}, got {len(index)} labels", "index"
            )
        if len(shape) > 1:
            index = pandas.MultiIndex.from_product(
                [*map(range, shape[:-1]), range(shape[-1]) if index is None else index]
            )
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


def host_columns(result: Result) -> dict[str, Floats]:
    """The price, the error and each Greek, as NumPy arrays."""
    named = {"price": result.price, "error": result.error} | result.greeks
    return {name: np.asarray(to_host(values)) for name, values in named.items()}


def with_arrays(result: Result, price: Array, greeks: dict[str, Array]) -> Result:
    """A copy with the same prices in another array, and only some of the Greeks."""
    copy = object.__new__(Result)
    errors = {name: result.greek_errors[name] for name in greeks}
    vars(copy).update(vars(result), price=price, greeks=greeks, greek_errors=errors)
    return copy


def status_codes(result: Result) -> Ints:
    """Each price's place in `Status`, on the host."""
    return result._codes


def warn_of_misses(codes: Ints, tol: float) -> None:
    """The one warning of a public function, laid at the line that called it."""
    if not np.count_nonzero(codes):
        return
    missed, counts = np.unique(codes[(codes != OK) & (codes != NOT_ESTIMATED)], return_counts=True)
    if len(missed):
        reasons = "; ".join(f"{n} {s}: {s.message}" for s, n in zip(STATUSES[missed], counts, strict=True))
        message = f"{counts.sum()} of {codes.size} prices may be outside tol={float(tol):g} ({reasons})"
        warnings.warn(message, ToleranceWarning, stacklevel=3)
