"""From the usable quotes to a chain: settles the units, the style, the spot and the rates."""

import datetime as dt
from collections.abc import Iterable
from typing import Any

import numpy as np

from jumpgpu_backends import Array

from ..._base.checks import InputError, brief
from ..._implied.quotes import present_values
from ..._inputs.contracts import American, European
from ..._inputs.dividends import Dividends
from ..._inputs.fields import batch_fields, with_fields
from ..._inputs.market import Market
from ..dates import DateReader
from ..rows import note
from ..schedules import Clock
from ..schema import match_word
from . import forwards, units
from .american import implied_forwards
from .parity import Prices
from .sieve import Sieve, must_be_given, only_value

_STYLES: dict[str | None, type[European | American]] = {"European": European, "American": American}
_SPOT_DRIFT = 0.005
"""How far the underlying may move while a chain is being saved."""


def dividends_in_years(
    dividends: Iterable[Any] | Dividends, today: dt.date | None, reader: DateReader
) -> tuple[Any, ...] | Dividends:
    """Dividends with years in place of ex-dates, less those that are past."""
    if isinstance(dividends, Dividends):
        return dividends
    timed: list[tuple[Any, Any]] = []
    for dividend in dividends.items() if isinstance(dividends, dict) else dividends:
        if not np.iterable(dividend) or len(dividend := tuple(dividend)) != 2:
            raise InputError(
                f"dividends must be pairs of a time and an amount, got {dividend!r}", "dividends"
            )
        time, amount = dividend
        years = Clock(today, reader).years([str(time)], "dividends: ").get(str(time))
        if years is None or years > 0:
            timed.append((time if years is None else years, amount))
    return tuple(timed)


class Assembly:
    """`given` has each field of the market, with None for one that the user has left out."""

    def __init__(self, sieve: Sieve, style: str | None, premium: str | None, given: dict[str, Any]) -> None:
        listed, kept = sieve.listed, sieve.in_order(sieve.kept)
        self.contract = _contract(style or only_value("style", listed.style[kept]))
        self.defaults: dict[str, str] = {}
        """What stands for each field that nothing gave."""
        self.strike_scale = 1
        """The file's strikes over the true ones."""
        self.premium_unit: Array = np.ones(len(kept))
        """What a price of 1 in the file is in cash, for each quote."""
        self._given = {name: value for name, value in given.items() if value is not None}
        self._has_yield = "dividend_yield" in self._given or bool(given["dividends"])
        self._infers = self.contract is European and not self._has_yield
        self.prices = prices = Prices(
            listed.kind[kept] == "call",
            listed.strike[kept],
            sieve.years[kept],
            listed.bid[kept],
            listed.ask[kept],
        )
        spots, is_crypto = listed.spot[kept], bool(listed.is_crypto[kept].any())
        spot = self._given.pop("spot", None)
        spot = self._spot_in(spots) if spot is None else spot
        spot = None if spot is None else float(self._market(spot).spot)
        if units.strikes_are_thousandths(prices, spot):
            note("the strikes were read as thousandths, as OptionMetrics writes them: 90000 is 90")
            self.strike_scale, self.defaults["strikes"] = 1000, "in thousandths"
            self.prices = prices = prices._replace(strike=prices.strike / self.strike_scale)
        if premium is None and spot is not None and units.premiums_are_coins(prices, spot, is_crypto):
            note(
                "the premiums were read as units of the underlying, as on Deribit, and turned into cash at "
                "each expiry's forward; --premium overrides this"
            )
            premium, self.defaults["premium"] = "underlying", "in units of the underlying"
        if spot is None and (premium == "underlying" or not self._infers):
            raise _no_spot()
        if spot is not None and premium == "underlying":
            self.market = self._coin_market(spot, np.where(spots > 0, spots, spot))
        else:
            self.market = self._cash_market(spot)

    def _spot_in(self, spots: Array) -> float | None:
        """A column may drift a little from row to row, or, where parity follows it, from expiry to expiry."""
        expiry, spots = self.prices.expiry[spots > 0], spots[spots > 0]
        if not len(spots):
            return None
        groups = np.split(spots, np.flatnonzero(np.diff(expiry)) + 1) if self._infers else [spots]
        if any(group.max() > (1 + _SPOT_DRIFT) * group.min() for group in groups):
            only_value("spot", spots.tolist())
        spot = float(np.median(groups[0]))
        if spots.min() < spots.max():
            note(f"the underlying's price runs from {spots.min():g} to {spots.max():g}; {spot:g} was taken")
        return spot

    def _market(self, spot: Any) -> Market:
        market = Market(spot=spot, **self._given)
        for name, values in batch_fields(market).items():
            if values.ndim:
                shown = brief(self._given.get(name, spot))
                raise InputError(f"{name} must be one number for a chain, got {shown}", name)
        return market

    def _coin_market(self, spot: float, underlying: Array) -> Market:
        """Premiums in coin say nothing of the rate, and the implied vols do not depend on it."""
        market, prices = self._market(spot), self.prices
        if "rate" not in self._given:
            self.defaults["rate"] = "0"
        self.premium_unit, discount = present_values(market, prices.expiry)
        if self._infers:
            self.premium_unit = discount * units.coin_forwards(prices, underlying)
            market = with_fields(market, dividend_yield=np.log(spot / self.premium_unit) / prices.expiry)
            self.defaults["dividend_yield"] = "from the forwards"
        self.prices = prices._replace(bid=prices.bid * self.premium_unit, ask=prices.ask * self.premium_unit)
        return market

    def _cash_market(self, spot: float | None) -> Market:
        market, has_rate = self._market(spot or 1.0), "rate" in self._given
        if not (has_rate or self._infers):
            raise must_be_given(
                "rate", "the interest rate is needed for an American chain, or with dividends"
            )
        pairs = list(self.prices.pairs()) if self.contract is European else []
        free = forwards.parity_lines(pairs, None)
        lines = forwards.parity_lines(pairs, market) if has_rate else free
        if spot is None:
            # Without a spot, premiums in coin cannot be told from a chain whose strikes are in cents.
            if not lines or any(line.discount < 0.1 for line in free.values()):
                raise _no_spot()
            market = self._market(forwards.implied_spot(lines))
            self.defaults["spot"] = f"{market.spot:g} from parity"
        if self._infers:
            market = forwards.parity_market(lines, self.prices.expiry, market, has_rate)
            self.defaults |= dict.fromkeys(["rate", "dividend_yield"][has_rate:], "from parity")
        elif not self._has_yield:
            self.defaults["dividend_yield"] = "0"
        if self.contract is American:
            market = self._american_market(market)
        if free:
            forwards.doubt_rate(free, market if has_rate else None)
        if lines:
            forwards.doubt_quotes(lines | free)
            forwards.doubt_spot(lines, market, self._has_yield)
        else:
            forwards.doubt_market(self.prices, market)
        return market

    def _american_market(self, given: Market) -> Market:
        if not ((found := implied_forwards(self.prices, given)) and found.contradict):
            return given
        if self._has_yield:
            found.say_contradiction()
            return given
        self.defaults["dividend_yield"] = "from parity"
        return found.market


def _no_spot() -> InputError:
    return must_be_given("spot", "the file does not give the underlying's price")


def _contract(style: str | None) -> type[European | American]:
    if style is None:
        raise must_be_given("style", "the file does not say if its options are european or american")
    if (contract := _STYLES.get(match_word("style", str(style)))) is None:
        raise InputError(f"style must be 'european' or 'american', got {style!r}", "style")
    return contract
