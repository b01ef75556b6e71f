"""Spot or futures price, rates and dividends."""

from typing import Any, ClassVar

import numpy as np

from .._base.checks import InputError, brief
from .curve import Curve
from .dividends import Dividends, Payouts, as_pairs
from .fields import Fields, Parameter, parameter


class Market(Fields):
    """The spot price, and the continuously compounded interest rate and dividend yield as decimals.

    `rate` and `dividend_yield` may be a `Curve`. `dividends` is a `Dividends`, or (time, amount) pairs of cash for
    the whole batch. For an option on a future, give `forward` in place of `spot`: it has no drift, delta and gamma
    are in it, and rho holds it fixed.
    """

    spot: Parameter = parameter(above=0, default=None)
    rate: Parameter = parameter(default=0.0)
    dividend_yield: Parameter = parameter(default=0.0)
    dividends: Any = ()
    forward: Parameter = parameter(above=0, default=None)

    _takes_curve: ClassVar[tuple[str, ...]] = ("rate", "dividend_yield")
    _optional: ClassVar[tuple[str, ...]] = ("spot", "forward")
    _is_future: ClassVar[bool] = False

    def _validate(self) -> None:
        if not isinstance(self.dividends, Dividends) and (
            type(self.dividends) is not tuple or self.dividends
        ):
            self.__dict__["dividends"] = as_pairs(self.dividends)
        if (self.spot is None) == (self.forward is None):
            given = "neither" if self.spot is None else "both"
            raise InputError(f"a Market needs spot or, for a future, forward, got {given}", "spot")
        if self.forward is None:
            return
        if isinstance(self.dividend_yield, Curve) or np.any(self.dividend_yield):
            message = (
                f"dividend_yield must be 0 for a future, which has no drift, got {brief(self.dividend_yield)}"
            )
            raise InputError(message, "dividend_yield")
        if payouts_of(self):
            raise InputError(
                f"dividends must be empty for a future, got {brief(self.dividends)}", "dividends"
            )

    def _given(self) -> dict[str, Any]:
        return {name: value for name, value in super()._given().items() if value is not None}


def with_spot(market: Market) -> Market:
    """The market itself or, for a future, that of the share with no drift that stands for it."""
    if market.forward is None:
        return market
    return market._with(spot=market.forward, forward=None, dividend_yield=market.rate, _is_future=True)


def is_future(market: Market) -> bool:
    return market._is_future or market.forward is not None


def payouts_of(market: Market) -> Payouts | None:
    return Payouts.of(market.dividends)
