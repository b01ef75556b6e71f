"""From the usable quotes to a chain: settles the spot, the style and the rates."""

import datetime as dt
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._base.checks import InputError, brief
from ..._implied.chain import Chain
from ..._inputs.contracts import American, European
from ..._inputs.fields import arrays_of
from ..._inputs.market import Market
from ..dates import DateReader
from ..rows import note
from ..schedules import Clock
from ..schema import match_word
from .parity import parity_market
from .sieve import Sieve, must_be_given, only_value

_STYLES: dict[str | None, type[European | American]] = {"European": European, "American": American}


def dividends_in_years(
    dividends: Iterable[Any], today: dt.date | None, reader: DateReader
) -> tuple[Any, ...]:
    """Dividends with years in place of ex-dates, less those that are past."""
    timed: list[tuple[Any, Any]] = []
    for dividend in dividends:
        if not np.iterable(dividend) or len(dividend := tuple(dividend)) != 2:
            raise InputError(
                f"dividends must be pairs of a time and an amount, got {dividend!r}", "dividends"
            )
        time, amount = dividend
        years = Clock(today, reader).years([str(time)], "dividends: ").get(str(time))
        if years is None or years > 0:
            timed.append((time if years is None else years, amount))
    return tuple(timed)


def assemble(sieve: Sieve, style: str | None, given: dict[str, Any]) -> Chain:
    """`given` has each field of the market, with None for one that the user has left out."""
    listed, kept = sieve.listed, sieve.order()
    given = {name: value for name, value in given.items() if value is not None}
    if "spot" not in given:
        given["spot"] = only_value("spot", listed.spot[kept])
    market = _market(given)
    contract = _contract(style or only_value("style", listed.style[kept]))
    option = contract(listed.kind[kept].astype(str), strike=listed.strike[kept], expiry=sieve.years[kept])
    bid, ask = listed.bid[kept], listed.ask[kept]
    if isinstance(option, European) and "dividend_yield" not in given and not given["dividends"]:
        market = parity_market(option, bid, ask, market, rate_is_given="rate" in given)
    elif "rate" not in given:
        raise must_be_given("rate", "the interest rate is needed for an American chain, or with dividends")
    chain = Chain(option=option, market=market, bid=bid, ask=ask, date=sieve.date, dropped=sieve.dropped)
    if np.any(np.abs(np.log(chain.forward / market.spot)) > 0.1 + 0.25 * option.expiry):
        note(f"the forwards are far from the spot, {market.spot:g}; check the spot and the rates")
    return chain


def _market(given: dict[str, Any]) -> Market:
    if given["spot"] is None:
        raise must_be_given("spot", "the file does not give the underlying's price")
    market = Market(**given)
    for name, values in arrays_of(market).items():
        if values.ndim:
            raise InputError(f"{name} must be one number for a chain, got {brief(given[name])}", name)
    return market


def _contract(style: str | None) -> type[European | American]:
    if style is None:
        raise must_be_given("style", "the file does not say if its options are european or american")
    if (contract := _STYLES.get(match_word("style", str(style)))) is None:
        raise InputError(f"style must be 'european' or 'american', got {style!r}", "style")
    return contract
