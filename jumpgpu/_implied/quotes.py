"""Quoted options as flat arrays, and what is known of their prices without a model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._base.arrays import Floats, HostArray, Ints, Mask
from .._base.checks import InputError, brief, to_floats
from .._inputs.contracts import American, European, is_call, terms_of
from .._inputs.curve import accrued
from .._inputs.dividends import SAME_DATE
from .._inputs.fields import Record, batch_shape, map_fields, on_host, with_fields
from .._inputs.market import Market, payouts_of, with_spot

_EXERCISE_TIMES = 64


def _select(record: Record, change: Callable[[HostArray], HostArray]) -> Record:
    """A copy with `change` applied to each field that is not a scalar."""
    return on_host(map_fields(record, lambda values: change(values) if values.ndim else values))


@dataclass(frozen=True)
class Quotes:
    """Each field of `option` and `market` is a scalar or, like `price`, has one element a quote."""

    option: European | American
    market: Market
    price: Floats

    @classmethod
    def flatten(cls, option: object, market: object, prices: Any) -> tuple[Self, tuple[int, ...]]:
        """The quotes, and the shape that the arguments broadcast to."""
        if not isinstance(option, European | American):
            message = f"option must be a jumpgpu.European(...) or American(...), got {brief(option)}"
            raise InputError(message, "option")
        if not isinstance(market, Market):
            raise InputError(f"market must be a jumpgpu.Market(...), got {brief(market)}", "market")
        given, prices = prices, to_floats("prices", prices)
        shape = batch_shape(option, market, prices=given if hasattr(given, "dims") else prices)

        def flat(values: HostArray) -> HostArray:
            return np.broadcast_to(values, shape).reshape(-1)

        return cls(_select(option, flat), _select(market, flat), flat(prices)), shape

    def __len__(self) -> int:
        return len(self.price)

    def take(self, index: Ints | Mask | slice) -> Self:
        def part(values: HostArray) -> HostArray:
            return values[index]

        return type(self)(_select(self.option, part), _select(self.market, part), self.price[index])

    def each(self, values: HostArray) -> HostArray:
        """A field with one element a quote, even if it is a scalar."""
        return np.broadcast_to(values, self.price.shape)

    @property
    def each_option(self) -> European | American:
        """With a strike for each quote, so that `price` gives a price for each."""
        return with_fields(self.option, strike=self.each(self.option.strike))

    @property
    def closed_form(self) -> bool:
        """Whether Black's formula is exact under Black-Scholes."""
        payouts = payouts_of(self.market)
        drops = payouts and payouts.cash.any() and (not payouts.escrowed or payouts.proportional.any())
        return terms_of(self.option).is_path_free and not drops

    def present_values(self) -> tuple[Floats, Floats]:
        """What the share and the strike are worth today, if delivered at expiry."""
        share, discount = present_values(self.market, self.option.expiry)
        return self.each(share), self.each(self.option.strike * discount)

    def price_limits(self) -> tuple[Floats, Floats]:
        """The Black-Scholes prices at zero and at infinite volatility."""
        expiry, calls, payouts = self.each(self.option.expiry), is_call(self.option), payouts_of(self.market)
        times = expiry[None]
        if terms_of(self.option).is_american:
            times = expiry * np.linspace(0, 1, _EXERCISE_TIMES + 1)[:, None]
            if payouts:
                dates = payouts.until(expiry)[0].T
                times = np.concatenate([times, dates, np.maximum(dates - 2 * SAME_DATE, 0)])
        share, discount = present_values(self.market, times, expiry)
        bond = self.option.strike * discount
        low = np.where(calls, share - bond, bond - share).max(axis=0, initial=0)
        if payouts:
            # A wild enough spot is either too large to notice a cash dividend, or too small to pay it.
            share = present_values(self.market, times, expiry, pays_cash=False)[0]
        return low, np.where(expiry > 0, np.where(calls, share, bond).max(axis=0), low)


def present_values(
    market: Market, time: Floats | float, expiry: Floats | None = None, pays_cash: bool = True
) -> tuple[Floats, Floats]:
    """What a share and a unit of money are worth today, if delivered at `time`, on the way to an `expiry`."""
    market, payouts = with_spot(market), payouts_of(market)
    bond, shares = (np.exp(-accrued(rate, time)) for rate in (market.rate, market.dividend_yield))
    if not payouts:
        return market.spot * shares, bond
    dates, cash, proportions = (
        np.moveaxis(x, -1, 0) for x in payouts.until(np.asarray(time if expiry is None else expiry))
    )
    worth = [amount * np.exp(-accrued(market.rate, date)) for date, amount in zip(dates, cash, strict=True)]
    held: Any = sum(worth) * payouts.escrowed
    spot = market.spot - held
    for date, amount, proportion in zip(dates, worth, proportions, strict=True):
        due = date <= time + SAME_DATE
        drop = proportion * held if payouts.escrowed else amount
        spot = spot - due * (
            spot * proportion + pays_cash * drop * np.exp(accrued(market.dividend_yield, date))
        )
        held = held - due * amount if payouts.escrowed else held
    return np.maximum(spot, 1e-12 * market.spot) * shares + held, bond
