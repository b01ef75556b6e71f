"""Quoted options as flat arrays, and what is known of their prices without a model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from jumpgpu_backends import Array

from .._base.checks import InputError, brief, broadcast_shape, to_floats
from .._inputs.contracts import American, European, is_call
from .._inputs.curve import Curve
from .._inputs.fields import Fields, arrays_of, with_fields
from .._inputs.market import Market

_Record = TypeVar("_Record", bound=Fields)
_EXERCISE_TIMES = 64


def _select(record: _Record, change: Callable[[Array], Array]) -> _Record:
    """A copy with `change` applied to each field that is not a scalar."""
    fields = {name: change(values) for name, values in arrays_of(record).items() if values.ndim}
    if "kind" in fields:
        fields["_is_call"] = fields["kind"]
        fields["kind"] = np.where(fields["kind"], "call", "put")
    return with_fields(record, **fields, _like=None)


@dataclass(frozen=True)
class Quotes:
    """Each field of `option` and `market` is a scalar or, like `price`, has one element a quote."""

    option: European | American
    market: Market
    price: Array

    @classmethod
    def flatten(cls, option: object, market: object, prices: Any) -> tuple[Self, tuple[int, ...]]:
        """The quotes, and the shape that the arguments broadcast to."""
        if not isinstance(option, European | American):
            message = f"option must be a jumpgpu.European(...) or American(...), got {brief(option)}"
            raise InputError(message, "option")
        if not isinstance(market, Market):
            raise InputError(f"market must be a jumpgpu.Market(...), got {brief(market)}", "market")
        prices = to_floats("prices", prices)
        shape = broadcast_shape({"prices": prices} | arrays_of(option) | arrays_of(market))

        def flat(values: Array) -> Array:
            return np.broadcast_to(values, shape).reshape(-1)

        return cls(_select(option, flat), _select(market, flat), flat(prices)), shape

    def __len__(self) -> int:
        return len(self.price)

    def take(self, index: Any) -> Self:
        def part(values: Array) -> Array:
            return values[index]

        return type(self)(_select(self.option, part), _select(self.market, part), self.price[index])

    def each(self, values: Array) -> Array:
        """A field with one element a quote, even if it is a scalar."""
        return np.broadcast_to(values, self.price.shape)

    @property
    def closed_form(self) -> bool:
        """Whether Black's formula is exact under Black-Scholes."""
        return isinstance(self.option, European) and not self.market._paid

    def present_values(self, time: Array = None) -> tuple[Array, Array]:
        """What the share and the strike are worth today, if delivered at `time` (by default at expiry)."""
        share, discount = present_values(self.market, self.option.expiry if time is None else time)
        return self.each(share), self.each(self.option.strike * discount)

    def price_limits(self) -> tuple[Array, Array]:
        """The Black-Scholes prices at zero and at infinite volatility."""
        expiry, calls = self.option.expiry, is_call(self.option)
        times = [expiry]
        if isinstance(self.option, American):
            times = [expiry * fraction for fraction in np.linspace(0, 1, _EXERCISE_TIMES + 1)]
            dates = [time for date, _ in self.market._paid for time in (np.nextafter(date, 0), date)]
            times += [np.minimum(date, expiry) for date in dates]
        low, high = np.zeros(len(self)), np.zeros(len(self))
        for time in times:
            share, bond = self.present_values(time)
            low = np.maximum(low, np.where(calls, share - bond, bond - share))
            if self.market._paid:
                # A wild enough spot is either too large to notice a dividend, or too small to pay it.
                share, _ = present_values(with_fields(self.market, dividends=()), time)
            high = np.maximum(high, np.where(calls, share, bond))
        return low, np.where(expiry > 0, high, low)


def present_values(market: Market, time: Array) -> tuple[Array, Array]:
    """What a share and a unit of money are worth today, if delivered at `time`."""
    spot = market.spot
    for date, amount in market._paid:
        carry = _discount(market.rate, date) / _discount(market.dividend_yield, date)
        spot = np.maximum(spot - (date <= time) * amount * carry, 1e-12 * market.spot)
    return spot * _discount(market.dividend_yield, time), _discount(market.rate, time)


def _discount(rate: Array | Curve, time: Array) -> Array:
    return np.exp(-(rate._integral(time) if isinstance(rate, Curve) else rate * time))
