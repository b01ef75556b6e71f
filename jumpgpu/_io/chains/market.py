"""The units, the style, the spot and the rates of a chain: as given, or as its usable quotes imply."""

from typing import Any

import numpy as np

from ..._base.arrays import Floats, Mask
from ..._base.checks import InputError, brief
from ..._implied.quotes import present_values
from ..._inputs.contracts import American, European
from ..._inputs.fields import batch_fields, with_fields
from ..._inputs.market import Market
from ..day_count import DAYS_A_YEAR
from ..notes import note
from ..schema import match_word
from . import european, units
from .american import implied_dividend, implied_forwards
from .parity import Prices
from .selection import Selection, must_be_given, only_value

_STYLES: dict[str | None, type[European | American]] = {"European": European, "American": American}
_SPOT_DRIFT = 0.005
"""How far the underlying may move while a chain is being saved."""


class ChainMarket:
    """`given` has each field of the market, with None for one that the user has left out."""

    def __init__(
        self, selection: Selection, style: str | None, premium: str | None, given: dict[str, Any]
    ) -> None:
        quotes, kept = selection.quotes, selection.in_order(selection.kept)
        self.contract = _contract(style or only_value("style", quotes.style[kept]))
        self.defaults: dict[str, str] = {}
        """What stands for each field that nothing gave."""
        self.strike_scale = 1
        """The file's strikes over the true ones."""
        self.premium_unit: Floats = np.ones(len(kept))
        """What a price of 1 in the file is in cash, for each quote."""
        self.stale: Mask = np.zeros(len(kept), bool)
        self._given = {name: value for name, value in given.items() if value is not None}
        self._has_yield = "dividend_yield" in self._given or bool(given["dividends"])
        self._infers = self.contract is European and not self._has_yield
        columns = quotes.kind == "call", quotes.strike, selection.years, quotes.bid, quotes.ask
        self.prices = prices = Prices._make(column[kept] for column in columns)
        spots, is_crypto = quotes.spot[kept], bool(quotes.is_crypto[kept].any())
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

    def _spot_in(self, spots: Floats) -> float | None:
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

    def _market(self, spot: object) -> Market:
        market = Market(spot=spot, **self._given)
        for name, values in batch_fields(market).items():
            if values.ndim:
                shown = brief(self._given.get(name, spot))
                raise InputError(f"{name} must be one number for a chain, got {shown}", name)
        return market

    def _coin_market(self, spot: float, underlying: Floats) -> Market:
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
            reason = "the interest rate is needed for an American chain, or with dividends"
            raise must_be_given("rate", reason)
        pairs = list(self.prices.pairs()) if self.contract is European else []
        free = european.parity_lines(pairs, None)
        lines = european.parity_lines(pairs, market) if has_rate else free
        if spot is None:
            # Without a spot, premiums in coin cannot be told from a chain whose strikes are in cents.
            if not lines or any(line.discount < 0.1 for line in free.values()):
                raise _no_spot()
            market = self._market(european.implied_spot(lines))
            self.defaults["spot"] = f"{market.spot:g} from parity"
        if self._infers:
            market = european.parity_market(lines, self.prices.expiry, market, has_rate)
            self.defaults |= dict.fromkeys(["rate", "dividend_yield"][has_rate:], "from parity")
        elif not self._has_yield:
            self.defaults["dividend_yield"] = "0"
        if self.contract is American:
            market = self._american_market(market)
        if free:
            european.doubt_rate(free, market if has_rate else None)
        if lines:
            self.stale = european.stale_quotes(lines | free, self.prices)
            european.doubt_spot(lines, market, self._has_yield)
        else:
            european.doubt_market(self.prices, market)
        return market

    def _american_market(self, given: Market) -> Market:
        if not ((found := implied_forwards(self.prices, given)) and found.contradict):
            return given
        if self._has_yield:
            found.say_contradiction()
            return given
        if dividend := implied_dividend(self.prices, given, found):
            self.defaults["dividends"] = f"{DAYS_A_YEAR * dividend[0]:.0f}d:{dividend[1]:.3g} from parity"
            given = with_fields(given, dividends=(dividend,))
            if not ((found := implied_forwards(self.prices, given)) and found.contradict):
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
