"""A call to `price` as a function of its traced fields."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jumpgpu_backends import Array
from jumpgpu_backends.frameworks import framework_of

from ..._base.checks import InputError, as_type_of
from ..._inputs.contracts import Option
from ..._inputs.fields import batch_shape, foreign_input, rounds_results, traced_fields, with_fields
from ..._inputs.market import Market
from ..._inputs.models import Model
from ..greeks import resolve
from ..result import Result
from .strikes import strike_slope

Pricer = Callable[..., Result]
_MARKET_GREEKS = {"spot": "delta", "forward": "delta", "rate": "rho", "dividend_yield": "dividend_rho"}
_OPTION, _MODEL, _MARKET = range(3)

FIRST_ORDER_ONLY = (
    "only result.price can be differentiated, and only once; ask for more as Greeks, such as gamma"
)


class Field(NamedTuple):
    record: int
    name: str


class Call:
    def __init__(
        self, pricers: tuple[Pricer, Pricer], /, option: Option, model: Model, market: Market, **settings: Any
    ) -> None:
        """The `pricers` are `price`, with and without its warnings."""
        self._price, self._price_quietly = pricers
        self._records: tuple[Any, ...] = option, model, market
        self.greeks, self.settings = resolve(settings.pop("greeks", ()), model), settings
        self.fields = [Field(i, name) for i, each in enumerate(self._records) for name in traced_fields(each)]
        self.values = [getattr(self._records[record], name) for record, name in self.fields]
        self.framework, *others = set(map(framework_of, self.values))
        if others:
            names = ", ".join(field.name for field in self.fields)
            raise InputError(f"{names} must be traced by one library, got both PyTorch and JAX")

    @property
    def shape(self) -> tuple[int, ...]:
        def blank(record: Any) -> Any:
            shapes = {name: getattr(record, name).shape for name in traced_fields(record)}
            return with_fields(
                record, _traced=(), **{name: np.broadcast_to(0.0, x) for name, x in shapes.items()}
            )

        return batch_shape(*map(blank, self._records))

    def greek_for(self, field: Field) -> str:
        """The Greek that the derivative in a field is, or follows from."""
        if field.record == _MODEL:
            return f"d_{field.name}"
        if field.record == _MARKET:
            return _MARKET_GREEKS[field.name]
        if field.name == "strike":
            return "delta"
        allowed = "the spot, the strike, the rates and the model's parameters"
        raise InputError(f"{field.name} cannot be differentiated; only {allowed} can", field.name)

    def records(self, values: Sequence[Array]) -> list[Any]:
        """Made and checked with these plain arrays in the traced fields."""
        given = list(zip(self.fields, values, strict=True))
        return [
            with_fields(
                dataclasses.replace(record, **{field.name: x for field, x in given if field.record == place}),
                _rounds=rounds_results(record),
            )
            for place, record in enumerate(self._records)
        ]

    def run(self, records: list[Any], moving: Sequence[Field]) -> tuple[Result, list[Array]]:
        """The result, with more Greeks than were asked for, and each price's derivative in some fields."""
        names = [*map(self.greek_for, moving)]
        result = self._price(*records, greeks=(*self.greeks, *names), **self.settings)
        slopes = [result.greeks[name] for name in names]
        if (strike := Field(_OPTION, "strike")) in moving:
            slope = strike_slope(self._price_quietly, records, result, self.settings)
            slopes[moving.index(strike)] = as_type_of(foreign_input(*records), slope)
        return result, slopes
