"""Frozen records whose numeric fields are validated when made, and broadcast."""

import dataclasses
import math
import operator
from collections.abc import Callable
from dataclasses import MISSING, dataclass
from typing import Any, ClassVar, Self, TypeAlias, dataclass_transform

import numpy as np

from jumpgpu_backends import Array

Parameter: TypeAlias = Any
"""A number, or an array, list or table column of numbers."""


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

    def __post_init__(self) -> None:
        tests = {"above": operator.gt, "at_least": operator.ge, "below": operator.lt, "at_most": operator.le}
        limits = [(name, test, getattr(self, name)) for name, test in tests.items()]
        object.__setattr__(self, "_limits", [limit for limit in limits if limit[2] is not None])

    _limits: ClassVar[list[tuple[str, Callable[[Any, float], Any], float]]]

    def holds(self, values: Array) -> Array:
        valid = math.isfinite(values) if isinstance(values, float) else np.isfinite(values)
        for _, test, limit in self._limits:
            valid = valid & test(values, limit)
        return valid

    def __str__(self) -> str:
        limits = " and ".join(f"{name.replace('_', ' ')} {limit:g}" for name, _, limit in self._limits)
        return f"a finite number {limits}".strip()


def parameter(
    *,
    above: float | None = None,
    at_least: float | None = None,
    below: float | None = None,
    at_most: float | None = None,
    default: Any = MISSING,
) -> Any:
    """Declare a numeric field of a model, and the range that it must lie in."""
    return dataclasses.field(default=default, metadata={"range": Range(above, at_least, below, at_most)})


def require(valid: Array, field: str, values: Array, allowed: object) -> None:
    """Raise an InputError for the first element of `values` where `valid` is false."""
    if valid is True or valid is np.True_ or np.all(valid):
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
    return value.get() if hasattr(value, "get") else np.from_dlpack(value, device="cpu")


def to_numbers(field: str, value: Any, allowed: Range) -> Array:
    """A checked, read-only float64 copy of `value` on the host."""
    if type(value) is float and allowed.holds(value):
        return np.float64(value)
    value = to_host(value)
    try:
        given = np.ma.filled(value.astype(float), np.nan) if np.ma.isMaskedArray(value) else np.asarray(value)
        if value is None or given.dtype.kind not in "fiuO":
            raise TypeError
        numbers = given.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{field} must be {allowed}, or an array of them, got {value!r:.80}", field
        ) from None
    require(allowed.holds(numbers), field, numbers, allowed)
    numbers.flags.writeable = False
    return numbers[()]


def broadcast_shape(fields: dict[str, Array]) -> tuple[int, ...]:
    """The shape that the fields broadcast to."""
    shapes = {name: value.shape for name, value in fields.items() if value.ndim}
    if len(distinct := set(shapes.values())) <= 1:
        return distinct.pop() if distinct else ()
    try:
        return np.broadcast_shapes(*distinct)
    except ValueError:
        listed = ", ".join(f"{name} {shape}" for name, shape in shapes.items())
        raise InputError(f"shapes must broadcast together, got {listed}") from None


@dataclass_transform(
    kw_only_default=True, frozen_default=True, field_specifiers=(parameter, dataclasses.field)
)
class Fields:
    """Makes each subclass a frozen, keyword-only dataclass that checks its `parameter` fields."""

    _ranges: ClassVar[dict[str, Range]] = {}
    _like: ClassVar[Array] = None
    """One of the inputs, if any was not NumPy or plain numbers: results come back in its type."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        cls._ranges = {field.name: field.metadata["range"] for field in fields if "range" in field.metadata}

    def __post_init__(self) -> None:
        for name, allowed in self._ranges.items():
            value = getattr(self, name)
            if is_foreign(value):
                self.__dict__["_like"] = value
            self.__dict__[name] = self._convert(name, value, allowed)
        broadcast_shape(self._arrays())
        self._validate()

    def _convert(self, name: str, value: Any, allowed: Range) -> Any:
        return to_numbers(name, value, allowed)

    def _validate(self) -> None:
        """Check the conditions that tie fields together."""

    def _arrays(self) -> dict[str, Array]:
        """The fields that broadcast."""
        values = ((name, self.__dict__[name]) for name in self._ranges)
        return {name: value for name, value in values if isinstance(value, np.ndarray | np.generic)}

    def _with(self, **fields: Any) -> Self:
        """A copy with some fields replaced, unchecked."""
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__, **fields)
        return copy

    def _map(self, change: Callable[[Array], Array]) -> Self:
        """A copy with `change` applied to every field that broadcasts, unchecked."""
        return self._with(**{name: change(value) for name, value in self._arrays().items()})

    def _given(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}  # type: ignore[arg-type]

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Fields) or type(other) is not type(self):
            return NotImplemented
        return all(map(np.array_equal, self._given().values(), other._given().values()))

    def __hash__(self) -> int:
        return hash((type(self), *(np.asarray(value + 0).tobytes() for value in self._arrays().values())))

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            if isinstance(value, np.ndarray):
                return np.array2string(value, threshold=6, edgeitems=2, separator=", ")
            return repr(value.item() if isinstance(value, np.generic) else value)

        return f"{type(self).__name__}({', '.join(f'{k}={show(v)}' for k, v in self._given().items())})"
