"""A European chain's market from put-call parity, and what parity says of the market that was given."""

from collections.abc import Sequence

import numpy as np

from ..._base.arrays import Floats, Mask
from ..._base.checks import InputError
from ..._implied.quotes import present_values
from ..._inputs.market import Market
from ..notes import note
from .parity import Pairs, ParityLine, Prices

_LEAST_PAIRS = 3
"""For a discount factor: with two, a stale one would not show."""
_SPOT_SLACK, _UNKNOWN_YIELD, _RATE_SLACK = 0.003, 0.06, 0.01
_ODD_RATE = 0.25

Lines = dict[float, ParityLine]
"""By expiry, the nearest first."""


def parity_lines(pairs: Sequence[Pairs], rates: Market | None) -> Lines:
    """The discount factors are those of `rates`, or else are fitted too."""
    lines = {
        each.expiry: each.line(None if rates is None else float(present_values(rates, each.expiry)[1]))
        for each in pairs
        if rates is not None or len(each.strike) >= _LEAST_PAIRS
    }
    return {years: line for years, line in lines.items() if 0 < line.forward < np.inf and line.discount > 0}


def parity_market(lines: Lines, expiry: Floats, given: Market, rate_is_given: bool) -> Market:
    """A market with a rate and a yield for each quote. An expiry without a line takes its neighbours'."""
    if not lines:
        message = (
            "too few strikes have both a call and a put to infer the forward from parity; "
            "give --rate and --dividend-yield"
        )
        raise InputError(message, "dividend_yield" if rate_is_given else "rate")
    years = np.array(list(lines))
    forward, discount = np.array([(line.forward, line.discount) for line in lines.values()]).T

    def rates(factors: Floats) -> Floats:
        return np.interp(expiry, years, -np.log(factors) / years)

    rate = given.rate if rate_is_given else rates(discount)
    return Market(spot=given.spot, rate=rate, dividend_yield=rates(discount * forward / given.spot))


def implied_spot(lines: Lines) -> float:
    """The nearest forward, discounted. The discount factor of a few days is mostly noise, so it is bounded."""
    years, line = next(iter(lines.items()))
    return line.forward * float(np.clip(line.discount, np.exp(-_ODD_RATE * years), np.exp(0.01 * years)))


def doubt_spot(lines: Lines, market: Market, yield_is_given: bool) -> None:
    """Yesterday's close often stands above live quotes."""
    years, line = next(iter(lines.items()))
    spot, slack = implied_spot(lines), _SPOT_SLACK + _UNKNOWN_YIELD * years
    outcome = "the forwards are parity's, so a fit does not depend on it, but delta does"
    if yield_is_given:
        share, discount = present_values(market, years)
        spot, slack = market.spot * line.forward * discount / share, _SPOT_SLACK
        outcome = "check it and the dividends, or leave those out to take parity's forwards"
    if abs(np.log(spot / market.spot)) > slack:
        shown = np.format_float_positional(spot, 4, fractional=False, trim="-")
        note(f"put-call parity implies a spot of {shown}, far from the spot of {market.spot:g}; {outcome}")


def doubt_rate(free: Lines, rates: Market | None) -> None:
    """Of the expiry whose quotes say the most about its rate."""
    years = min(free, key=lambda years: free[years].discount_error / years)
    line = free[years]
    implied, error = -np.log(line.discount) / years, 2 * line.discount_error / line.discount / years
    found = f"put-call parity implies a rate of {implied:z.1%} to {years:.3g} years"
    if rates is None:
        if abs(implied) > _ODD_RATE + error:
            note(f"{found}; check the quotes, or give --rate")
        return
    given = -np.log(present_values(rates, years)[1]) / years
    if abs(implied - given) > _RATE_SLACK + error:
        note(f"{found}, far from the rate of {given:z.1%} that was given and is used")


def doubt_market(prices: Prices, market: Market) -> None:
    """For a chain of which parity says nothing."""
    share, discount = present_values(market, prices.expiry)
    if np.any(np.abs(np.log(share / discount / market.spot)) > 0.1 + _ODD_RATE * prices.expiry):
        note(f"the forwards are far from the spot, {market.spot:g}; check the spot and the rates")
    elif not prices.strike.min() / 3 < market.spot < 3 * prices.strike.max():
        note(f"the strikes are far from the spot, {market.spot:g}; check both")


def stale_quotes(lines: Lines, prices: Prices) -> Mask:
    """Of each pair that breaks parity, the quote in the money. Were it fresh, it would add nothing to the other."""
    stale = np.zeros(len(prices.strike), bool)
    for years, line in lines.items():
        in_the_money = prices.is_call == (prices.strike < line.forward)
        stale |= (prices.expiry == years) & np.isin(prices.strike, line.stale) & in_the_money
    if count := sum(len(line.stale) for line in lines.values()):
        note(
            f"at {count} strike{'s' * (count > 1)} the call and the put break parity by over twice their spreads, so "
            "they did not count for the forward, and the one in the money, most often the stale one, was left out"
        )
    return stale
