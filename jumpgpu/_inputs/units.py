"""Numbers that are valid, but likelier a slip in units."""

import warnings

import numpy as np

from .curve import Curve
from .fields import Fields, traced_fields

LARGEST_DECIMAL = {"sigma": 3.0, "rate": 0.5, "dividend_yield": 0.5}
"""A plain number beyond these is likelier a percentage."""
_LONGEST_EXPIRY = 1000.0
"""Years such as 2027, a spreadsheet's day numbers and 20270618 are all beyond this."""


class UnitsWarning(UserWarning):
    """A volatility or a rate looks like a percentage, or an expiry like a date."""


def warn_of_units(*records: object) -> None:
    """One warning for all the doubtful fields, laid at the line that called the public function."""
    doubts = []
    for record in records:
        fields = vars(record) if isinstance(record, Fields) and not traced_fields(record) else {}
        for name, limit in LARGEST_DECIMAL.items():
            # A caller's own model may have a parameter called rate.
            if (
                name in fields
                and (name == "sigma" or "spot" in fields)
                and abs(value := _largest(fields[name])) > limit
            ):
                doubts.append(
                    f"{name}={value:g} means {100 * value:,.0f}%; for {value:g}%, give {value / 100:g}"
                )
        # The wings of a surface may be as high as they like.
        if isinstance(vols := fields.get("vols"), np.ndarray) and vols.min() > LARGEST_DECIMAL["sigma"]:
            doubts.append(f"vols from {vols.min():g} up mean {100 * vols.min():,.0f}% or more; give decimals")
        for name in ("expiry", "dates"):
            if name in fields and (value := _largest(fields[name])) > _LONGEST_EXPIRY:
                doubts.append(
                    f"{name}={value:.10g} looks like a date, but is taken as so many years from now"
                )
    if doubts:
        warnings.warn(". ".join(doubts), UnitsWarning, stacklevel=3)


def _largest(field: object) -> float:
    if type(field) is np.float64:
        return float(field)
    values = np.ravel(np.asarray(field.values if isinstance(field, Curve) else field))
    return float(values[np.abs(values).argmax()]) if values.size and values.dtype.kind == "f" else 0.0
