"""What an option is worth at later times, by pricing its inputs as they will stand then."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._base.arrays import Floats, Ints, Mask
from .._base.checks import to_host
from .._inputs.contracts import Option, terms_of, with_terms
from .._inputs.curve import Curve
from .._inputs.dividends import SAME_DATE, as_dividends
from .._inputs.fields import after, with_fields
from .._inputs.market import Market, payouts_of
from .._inputs.models import Model, has_local_vol
from .._inputs.terms import Terms, When
from .._pricing.result import Result, status_codes
from .._problem.status import OK

Pricer = Callable[[Option, Model, Market], Result]

_RUINED = 1e-8
"""The spot, in strikes, that stands for zero."""


def is_dated(terms: Terms, model: Model, market: Market) -> bool:
    curves = any(isinstance(field, Curve) for field in (vars(model) | vars(market)).values())
    return bool(curves or has_local_vol(model) or terms.dates.size or payouts_of(market))


def falls_on(times: Floats | float, dates: Floats) -> Mask:
    """`dates` has a last axis more than broadcasts with `times`."""
    return np.any(np.abs(np.asarray(times)[..., None] - dates) <= SAME_DATE, axis=-1)


def held_values(
    option: Option, model: Model, market: Market, times: Floats, pricer: Pricer
) -> tuple[Floats, Ints]:
    """Prices and status codes, with no exercise on a date that has come."""
    terms = terms_of(option)
    if not is_dated(terms, model, market):
        # All times are then one batch of shorter expiries.
        later = terms.changed(expiry=np.maximum(terms.expiry - times[..., None], 0))
        return _prices_and_codes(pricer(with_terms(option, later), model, market))
    prices, codes = zip(
        *(_held_at(option, model, market, float(time), pricer) for time in times), strict=True
    )
    return np.concatenate(prices, axis=-2), np.concatenate(codes, axis=-2)


def _prices_and_codes(result: Result) -> tuple[Floats, Ints]:
    return to_host(result.price), status_codes(result)


def _held_at(
    option: Option, model: Model, market: Market, time: float, pricer: Pricer
) -> tuple[Floats, Ints]:
    terms = terms_of(option)
    watched = terms.watch is When.ON_DATES and falls_on(time, terms.dates[0])

    def years_left(dates: Floats) -> Floats:
        return np.where(dates > time + SAME_DATE, dates - time, 0)

    dates, dividends = years_left(terms.dates), as_dividends(market.dividends)
    later = terms.changed(expiry=years_left(terms.expiry), dates=dates[dates > 0][None])
    dividends = replace(dividends, times=years_left(dividends.times))
    model = after(model, time)
    market = with_fields(after(market, time), spot=ex_dividend(terms, market, time), dividends=dividends)

    prices, codes = _prices_and_codes(pricer(with_terms(option, later), model, market))
    if not watched:
        return prices, codes
    hit = terms.is_hit(market.spot)
    if not terms.knocks_in:
        assert terms.rebate is not None
        return np.where(hit, terms.rebate, prices), np.where(hit, OK, codes)
    alive, alive_codes = _prices_and_codes(
        pricer(with_terms(option, later.without_barriers()), model, market)
    )
    return np.where(hit, alive, prices), np.where(hit, alive_codes, codes)


def ex_dividend(terms: Terms, market: Market, time: Floats | float) -> Floats:
    """The spot, less any dividend that is paid at `time`."""
    if not (payouts := payouts_of(market)):
        return market.spot
    paid = np.abs(np.asarray(time)[..., None] - payouts.times[payouts.row]) <= SAME_DATE
    kept = np.prod(1 - payouts.proportional[payouts.row] * paid, axis=-1)
    cash = np.sum(payouts.cash[payouts.row] * paid, axis=-1)
    return np.where(
        paid.any(axis=-1), np.maximum(market.spot * kept - cash, _RUINED * terms.strike), market.spot
    )
