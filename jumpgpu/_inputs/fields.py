"""Frozen records whose numeric fields are validated when made, and broadcast."""

import dataclasses
from collections.abc import Callable
from dataclasses import MISSING, dataclass
from functools import cached_property
from typing import Any, ClassVar, Self, TypeAlias, TypeVar, dataclass_transform

import numpy as np

from jumpgpu_backends import Array

from .._base.checks import Range, broadcast_shape, is_foreign, to_numbers
from .curve import Curve

Parameter: TypeAlias = Any
"""A number, or an array, list or table column of numbers."""

_NUMPY = (np.ndarray, np.generic)
_DERIVED: set[str] = set()
T = TypeVar("T")
Record = TypeVar("Record", bound="Fields")


class derived(cached_property[T]):
    """A cached property that a changed copy of its record works out anew."""

    def __set_name__(self, owner: type, name: str) -> None:
        super().__set_name__(owner, name)
        _DERIVED.add(name)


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


@dataclass_transform(
    kw_only_default=True, frozen_default=True, field_specifiers=(parameter, dataclasses.field)
)
class Fields:
    """Makes each subclass a frozen, keyword-only dataclass that checks its `parameter` fields."""

    _ranges: ClassVar[dict[str, Range]] = {}
    _takes_curve: ClassVar[tuple[str, ...]] = ()
    _like: ClassVar[Array] = None
    """One of the inputs, if any was not NumPy or plain numbers: results come back in its type."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        cls._ranges = {field.name: field.metadata["range"] for field in fields if "range" in field.metadata}

    def __post_init__(self) -> None:
        fields = self.__dict__
        for name, allowed in self._ranges.items():
            value = fields[name]
            if type(value) is float and allowed.holds(value):
                fields[name] = np.float64(value)
                continue
            if is_foreign(value):
                fields["_like"] = value
            fields[name] = self._convert(name, value, allowed)
        if list(map(type, fields.values())).count(np.ndarray) > 1:
            broadcast_shape(self._arrays())
        self._validate()

    def _convert(self, name: str, value: Any, allowed: Range) -> Any:
        if isinstance(value, Curve) and name in self._takes_curve:
            to_numbers(name, value.values, allowed)
            return value
        return to_numbers(name, value, allowed)

    def _validate(self) -> None:
        """Check the conditions that tie fields together."""

    def _arrays(self) -> dict[str, Array]:
        """The fields that broadcast."""
        return {name: value for name in self._ranges if isinstance(value := self.__dict__[name], _NUMPY)}

    def _curves(self) -> dict[str, Curve]:
        return {name: curve for name in self._takes_curve if isinstance(curve := self.__dict__[name], Curve)}

    def _with(self, **fields: Any) -> Self:
        """A copy with some fields replaced, unchecked."""
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__, **fields)
        for name in _DERIVED:
            copy.__dict__.pop(name, None)
        return copy

    def _map(self, change: Callable[[Array], Array]) -> Self:
        """A copy with `change` applied to every field that broadcasts, unchecked."""
        return self._with(**{name: change(value) for name, value in self._arrays().items()})

    def _given(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields if field.init}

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


# Records show their users nothing but their fields. The other packages reach the rest through these functions.


def ranges_of(record: Fields | type[Fields]) -> dict[str, Range]:
    """The numeric fields, and the values that each may take."""
    return record._ranges


def takes_curve(record: Fields | type[Fields], name: str) -> bool:
    return name in record._takes_curve


def given_fields(record: Fields) -> dict[str, Any]:
    """The arguments that would make it again."""
    return record._given()


def arrays_of(record: Fields) -> dict[str, Array]:
    """The fields that broadcast. A contract's "kind" is true for a call."""
    return record._arrays()


def with_fields(record: Record, **fields: Any) -> Record:
    """A copy with some fields replaced, unchecked."""
    return record._with(**fields)


def foreign_input(*records: Fields) -> Array:
    """The first input that is an array of another library than NumPy, or None."""
    return next((record._like for record in records if record._like is not None), None)
