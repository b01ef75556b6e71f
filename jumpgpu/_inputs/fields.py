"""Frozen records whose numeric fields are validated when made, and broadcast."""

import dataclasses
from collections.abc import Callable, Iterator
from dataclasses import MISSING, dataclass
from functools import wraps
from typing import Any, ClassVar, Self, TypeAlias, TypeVar, dataclass_transform

import numpy as np

from jumpgpu_backends import Array
from jumpgpu_backends.frameworks import framework_of, is_traced, lacks_float64

from .._base.arrays import HostArray
from .._base.checks import InputError, Range, broadcast_shape, is_foreign, to_numbers, traced_error
from .curve import Curve, aged
from .dividends import Dividends

Parameter: TypeAlias = Any
"""A number, or an array, list or table column of numbers."""

_NUMPY = (np.ndarray, np.generic)
_TABLES = frozenset({Curve, Dividends})
_SHAPED = _TABLES | {np.ndarray}
Record = TypeVar("Record", bound="Fields")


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


def _with_hints(init: Callable[..., None], owner: str, other_names: dict[str, str]) -> Callable[..., None]:
    @wraps(init)
    def checked(*args: Any, **fields: Any) -> None:
        for name in other_names.keys() & fields.keys():
            raise TypeError(f"{owner} has no {name}; that is called {other_names[name]} here")
        init(*args, **fields)

    return checked


@dataclass_transform(
    kw_only_default=True, frozen_default=True, field_specifiers=(parameter, dataclasses.field)
)
class Fields:
    """Makes each subclass a frozen, keyword-only dataclass that checks its `parameter` fields."""

    _ranges: ClassVar[dict[str, Range]] = {}
    _takes_curve: ClassVar[tuple[str, ...]] = ()
    _like: ClassVar[Array] = None
    """One of the inputs, if any was not NumPy or plain numbers: results come back in its type."""

    _traced: ClassVar[tuple[str, ...]] = ()
    """The fields that PyTorch or JAX traces. They stay in its arrays, and only `price` takes the record."""
    _rounds: ClassVar[bool] = False
    """Whether the library of an input will round the results to float32."""
    _axes: ClassVar[dict[str, tuple[str, ...]]] = {}
    """The names of the axes of each field that was given as an xarray."""
    _indexes: ClassVar[tuple[Any, ...]] = ()
    """Of the fields that were given as pandas Series."""
    _optional: ClassVar[tuple[str, ...]] = ()
    """The numeric fields that may be None."""
    _other_names: ClassVar[dict[str, str]] = {}
    """What other libraries call the fields."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        dataclass(frozen=True, kw_only=True, eq=False, repr=False)(cls)
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        cls._ranges = {field.name: field.metadata["range"] for field in fields if "range" in field.metadata}
        if other_names := {k: v for k, v in cls._other_names.items() if k not in cls._ranges}:
            cls.__init__ = _with_hints(cls.__init__, cls.__name__, other_names)  # type: ignore[method-assign]

    def __post_init__(self) -> None:
        fields, traced = self.__dict__, {}
        for name, allowed in self._ranges.items():
            value = getattr(self, name)
            if type(value) is float and allowed.holds(value):
                fields[name] = np.float64(value)
            elif isinstance(value, Curve) and name in self._takes_curve:
                to_numbers(name, value.values, allowed)
            elif value is not None or name not in self._optional:
                if (framework := framework_of(value)) and lacks_float64(value):
                    fields["_rounds"] = True
                if framework and is_traced(value):
                    if framework == "jax":
                        traced[name] = value
                        continue
                    traced[name], value = value.clone(), value.detach()
                elif is_foreign(value):
                    fields["_like"] = value
                if isinstance(axes := getattr(value, "dims", None), tuple):
                    fields["_axes"] = self._axes | {name: axes}
                if hasattr(value, "iloc") and value.ndim == 1:
                    fields["_indexes"] = (*self._indexes, value.index)
                fields[name] = to_numbers(name, value, allowed)
        if sum(map(_SHAPED.__contains__, map(type, fields.values()))) > 1:
            batch_shape(self)
        if traced and "jax" in map(framework_of, traced.values()):
            # There are no values to check yet. `price` makes the record again, perhaps many times, once there are.
            fields.update({name: tuple(x) for name, x in fields.items() if isinstance(x, Iterator)})
        else:
            self._validate()
        if traced:
            fields.update(traced, _traced=tuple(traced))

    def _validate(self) -> None:
        """Check the conditions that tie fields together."""

    def _arrays(self) -> dict[str, HostArray]:
        if self._traced:
            raise traced_error(self._traced[0])
        fields = self.__dict__
        return {name: fields[name] for name in self._ranges if isinstance(fields.get(name), _NUMPY)}

    def _tables(self) -> dict[str, Curve | Dividends]:
        """The fields that run through time."""
        if _TABLES.isdisjoint(map(type, self.__dict__.values())):
            return {}
        return {name: x for name, x in self.__dict__.items() if type(x) in _TABLES}

    def _with(self, **fields: Any) -> Self:
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__dict__, **fields)
        return copy

    def _map(self, change: Callable[[HostArray], HostArray]) -> Self:
        fields: dict[str, Any] = {name: change(value) for name, value in self._arrays().items()}
        for name, table in self._tables().items():
            if (rows := table._rows()).ndim:
                fields[name] = table._take(change(rows))
        return self._with(**fields)

    def _aged(self, time: float) -> Self:
        return self._with(**{name: aged(x, time) for name, x in vars(self).items() if type(x) is Curve})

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


def arrays_of(record: Fields) -> dict[str, HostArray]:
    """The fields that broadcast. A contract's "kind" is true for a call."""
    return record._arrays()


def traced_fields(record: object) -> tuple[str, ...]:
    return getattr(record, "_traced", ())


def rounds_results(record: Fields) -> bool:
    return record._rounds


def indexes_of(record: Fields) -> tuple[Any, ...]:
    return record._indexes


def map_fields(record: Record, change: Callable[[HostArray], HostArray]) -> Record:
    """A copy with `change` applied along the batch's axes to every field that has them, unchecked."""
    return record._map(change)


def batch_fields(record: Fields) -> dict[str, HostArray]:
    """`arrays_of`, and for a curve or dividends an array in the shape of its batch."""
    arrays, tables = record._arrays(), record._tables()
    return arrays | {name: table._rows() for name, table in tables.items()} if tables else arrays


def batch_shape(*records: Fields, **arrays: HostArray) -> tuple[int, ...]:
    """The shape that the records and any other arrays broadcast to."""
    axes = {name: x.dims for name, x in arrays.items() if hasattr(x, "dims")} if arrays else {}
    for record in records:
        axes |= record._axes
        for name, values in batch_fields(record).items():
            if values.ndim:
                arrays[f"{type(record).__name__}'s {name}" if name in arrays else name] = values
    longest = max(axes.values(), key=len) if axes else ()
    if axes and any(names and names != longest[-len(names) :] for names in axes.values()):
        listed = ", ".join(f"{name} {names}" for name, names in axes.items())
        raise InputError(
            "xarray inputs broadcast by position, so their last dimensions must have the same names, "
            f"got {listed}; pass them through xarray.broadcast first"
        )
    return broadcast_shape(arrays)


def with_fields(record: Record, **fields: Any) -> Record:
    """A copy with some fields replaced, unchecked."""
    return record._with(**fields)


def after(record: Record, time: float) -> Record:
    """A copy with its curves, and any surface, as they will stand after `time`."""
    return record._aged(time)


def on_host(record: Record) -> Record:
    """A copy that has forgotten what kind of arrays it was given."""
    return record._with(_like=None, _axes={})


def foreign_input(*records: Fields) -> Array:
    """The first input that is an array of another library than NumPy, or None."""
    return next((record._like for record in records if record._like is not None), None)


def invalid_elements(record: Fields) -> Any:
    """A mask of the elements that break the first broken condition among those that tie its fields together."""
    try:
        record._validate()
    except InputError as error:
        return error.invalid
    return False
