"""Checks of input, and the error that they raise."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

import numpy as np

from jumpgpu_backends import Array
from jumpgpu_backends.frameworks import framework_of, from_backend, is_traced, to_numpy

from .arrays import Floats, HostArray

MAX_DATES = 20_000
MAX_ELEMENTS = 1 << 28
"""In one call. So many prices take some 12 GB, and more is most likely a slip in broadcasting."""
_BRIEF = 80
_IN_YEARS = ("expiry", "dates", "times")


class InputError(ValueError):
    """Bad input. The message names the field, the value and what is allowed."""

    def __init__(self, message: str, field: str | None = None, invalid: Array = None) -> None:
        super().__init__(message)
        self.field = field
        self.invalid = invalid
        """Where the check is element by element, a mask of the elements that failed it."""


@dataclass(frozen=True)
class Range:
    """The values that a numeric field may take. They are always finite."""

    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None

    def holds(self, values: Array) -> Array:
        low = -math.inf if self.above is None else self.above
        high = math.inf if self.below is None else self.below
        return (
            values > low if self.at_least is None or self.at_least <= low else values >= self.at_least
        ) & (values < high if self.at_most is None or self.at_most >= high else values <= self.at_most)

    def __str__(self) -> str:
        limits = (
            f"{name.replace('_', ' ')} {end:g}" for name, end in asdict(self).items() if end is not None
        )
        return f"a finite number {' and '.join(limits)}".strip()


def brief(value: object) -> str:
    """A value for a message: on one line, and cut short."""
    text = " ".join(repr(value).split())
    return text if len(text) <= _BRIEF else text[: _BRIEF - 3] + "..."


def require(valid: Array, field: str, values: Array, allowed: object) -> None:
    """Raise an InputError for the first element of `values` where `valid` is false."""
    if np.count_nonzero(valid) == getattr(valid, "size", 1):
        return
    invalid = ~np.asarray(valid)
    where = tuple(int(i) for i in np.argwhere(invalid)[0])
    value = np.broadcast_to(values, invalid.shape)[where]
    shown = value.item() if isinstance(value, np.generic) else value
    place = f" at index {where[0] if len(where) == 1 else where}" if where else ""
    raise InputError(f"{field} must be {allowed}, got {shown!r}{place}", field, invalid)


def is_foreign(value: object) -> bool:
    """Whether this is an array of another array library than NumPy."""
    return hasattr(value, "__dlpack__") and hasattr(value, "device") and not isinstance(value, np.ndarray)


def to_host(value: Any) -> Any:
    """Bring another library's array to NumPy, and leave anything else as it is."""
    if not is_foreign(value):
        return value
    if framework_of(value):
        return to_numpy(value)
    return value.get() if hasattr(value, "get") else np.from_dlpack(value, device="cpu")


def as_type_of(like: Array, values: Array) -> Array:
    """Host `values` in the library and on the device of `like`, or as they are if that is None."""
    if like is None:
        return values[()]
    if framework_of(like):
        return from_backend(values, like)
    import array_api_compat

    return array_api_compat.array_namespace(like).asarray(values, device=array_api_compat.device(like))


def traced_error(field: str) -> InputError:
    allowed = (
        "a plain array here: PyTorch and JAX can trace only the numeric fields that jumpgpu.price broadcasts"
    )
    return InputError(f"{field} must be {allowed}, got one that is traced or requires a gradient", field)


def check_size(field: str, value: Any) -> None:
    """Refuse a huge view or range, which takes no memory until it is copied."""
    shape = (len(value[: 1 << 62]),) if isinstance(value, range) else getattr(value, "shape", ())
    if isinstance(shape, tuple) and math.prod(shape) > MAX_ELEMENTS:
        raise InputError(f"{field} must have at most {MAX_ELEMENTS:,} elements, got shape {shape}", field)


def check_tolerance(tol: object) -> None:
    if not isinstance(tol, (float, Real)) or tol <= 0 or not tol < 1:
        raise InputError(f"tol must be a number above 0 and below 1, got {brief(tol)}", "tol")


def check_count(field: str, value: object, least: int, most: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise InputError(f"{field} must be a whole number from {least} to {most}, got {value!r}", field)


def check_choice(field: str, value: object, choices: tuple[str | None, ...]) -> None:
    if value not in choices:
        raise InputError(f"{field} must be one of {', '.join(map(repr, choices))}, got {value!r}", field)


def to_words(field: str, value: Any) -> HostArray:
    """A copy of `value` as an array of text. The rows of a ragged list become words that match nothing."""
    check_size(field, value)
    try:
        return np.array(value, dtype=str)
    except ValueError:
        return np.array([str(row) for row in value])


def _holds_numbers(values: HostArray) -> bool:
    """NumPy would turn text, truth values and durations among objects into numbers. None becomes NaN."""
    if values.dtype.kind != "O":
        return values.dtype.kind in "fiu"
    return all(
        issubclass(kind, Real | Decimal | None) and not issubclass(kind, bool | np.timedelta64)
        for kind in set(map(type, values.flat))
    )


def to_floats(field: str, value: Any, allowed: object = "a number") -> Floats:
    """A float64 copy of `value` on the host, with NaN for what is masked or None."""
    check_size(field, value)
    if type(value) is np.ndarray and value.dtype.kind in "fiu":
        return value.astype(np.float64)
    if is_traced(value):
        raise traced_error(field)
    with suppress(TypeError, ValueError, OverflowError, RuntimeError):
        value = to_host(value)
        given = np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else np.asarray(value)
        if value is not None and _holds_numbers(given):
            return given.astype(np.float64)
    unit = " (in years from now)" if field in _IN_YEARS else ""
    raise InputError(f"{field} must be {allowed}{unit}, or an array of them, got {brief(value)}", field)


def to_numbers(field: str, value: Any, allowed: Range) -> Floats:
    """The same, checked and read-only."""
    numbers = to_floats(field, value, allowed)
    require(allowed.holds(numbers), field, numbers, allowed)
    numbers.setflags(write=False)
    return numbers[()]


def broadcast_shape(fields: Mapping[str, HostArray]) -> tuple[int, ...]:
    """The shape that the fields broadcast to."""
    shapes = {name: value.shape for name, value in fields.items() if value.ndim}
    if len(distinct := set(shapes.values())) <= 1:
        return distinct.pop() if distinct else ()
    try:
        shape = np.broadcast_shapes(*distinct)
    except ValueError:
        allowed = "together"
    else:
        if math.prod(shape) <= MAX_ELEMENTS:
            return shape
        allowed = f"to at most {MAX_ELEMENTS:,} elements"
    listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
    raise InputError(f"shapes must broadcast {allowed}, got {listed}")


def check_flag(field: str, value: object) -> None:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{field} must be True or False, got {brief(value)}", field)


def to_times(field: str, value: Any) -> tuple[float, ...]:
    """Checked, increasing times in years."""
    times = np.atleast_1d(to_numbers(field, value, Range(above=0)))
    if times.ndim != 1 or not 0 < len(times) <= MAX_DATES:
        raise InputError(
            f"{field} must be a list of 1 to {MAX_DATES} times in years, got {brief(value)}", field
        )
    require(np.diff(times, prepend=0) > 0, field, times, "increasing")
    return tuple(times.tolist())
