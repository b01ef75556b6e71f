"""An American chain's forwards: put-call parity holds for what is left when early exercise is taken off."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._implied.european import european_price, european_vol
from ..._implied.quotes import Quotes, present_values
from ..._inputs.contracts import American
from ..._inputs.curve import Curve, accrued
from ..._inputs.dividends import Dividends
from ..._inputs.fields import with_fields
from ..._inputs.market import Market
from ..._inputs.models import BlackScholes
from ..._pricing.api import price_quietly
from ..day_count import DAYS_A_YEAR
from ..notes import note
from .parity import Pairs, Prices

_PAIRS_FOR_A_FORWARD, _PAIRS_FOR_A_DIVIDEND, _EX_DATES = 5, 11, 12
_MOST_ROUNDS, _MOST_BOOST, _TOL = 12, 3, 1e-4
_BOTH_KINDS = np.array([["call"], ["put"]])
_SLACK = 0.3
"""The curve of yields may miss a forward by this share of the spreads."""
_PREMIUM_DOUBT = 0.35
"""The premium is Black-Scholes's. A skew or jumps change it by up to about this share."""
_FARTHEST = 0.5
"""A log forward further than this, and as much again a year, from the given one is a slip in the spot or the file."""


class Forwards(NamedTuple):
    market: Market
    """The given one, with a curve of yields that meets them."""
    expiry: Floats
    implied: Floats
    given: Floats
    doubt: Floats
    """How far from the implied forward the true one may be."""

    @property
    def contradict(self) -> bool:
        return bool(np.any(np.abs(self.implied - self.given) > self.doubt))

    def say_contradiction(self) -> None:
        worst = np.argmax(np.abs(self.implied - self.given) / self.doubt)
        years, implied, given = self.expiry[worst], self.implied[worst], self.given[worst]
        note(
            f"the quotes imply a forward of {implied:.6g} at {years:.3g} years, but the spot, rate and dividends that "
            f"were given and are used make it {given:.6g}, a gap of {np.log(given / implied) / years:.2%} a year in "
            "yield; check them, or leave out the dividends and the yield to take the quotes' forwards"
        )


@np.errstate(all="ignore")
def implied_forwards(prices: Prices, given: Market) -> Forwards | None:
    """None if no strike has both a call and a put that can be trusted."""
    pairs = [_near_the_money(each, given, _PAIRS_FOR_A_FORWARD) for each in prices.pairs()]
    if not (pairs := [each for each in pairs if len(each.strike)]):
        return None
    expiry, counts = np.array([each.expiry for each in pairs]), [len(each.strike) for each in pairs]
    owner = np.repeat(np.arange(len(pairs)), counts)
    option = American(_BOTH_KINDS, strike=np.concatenate([x.strike for x in pairs]), expiry=expiry[owner])
    mids = np.concatenate([each.mids for each in pairs], axis=1)
    share, discount = present_values(given, expiry)
    band = np.array([each.band.min() for each in pairs])

    # `lost` is the integral of the yield. The larger the premiums, the less of the way a round goes by itself.
    market, premium, lost = given, 0 * mids, accrued(given.dividend_yield, expiry)
    taken = last_step = 0 * expiry
    for attempt in range(_MOST_ROUNDS):
        table = np.vstack([mids - premium, _PREMIUM_DOUBT * np.abs(premium[0] - premium[1])])
        parts = zip(pairs, np.split(table, np.cumsum(counts[:-1]), axis=1), discount, strict=True)
        lines = [replace(each, mids=x[:2], band=each.band + x[2]).line(bond) for each, x, bond in parts]
        worth = discount * [line.forward for line in lines]
        if not np.all(np.abs(np.log(worth / share)) < _FARTHEST * (1 + expiry)):
            return None
        step = np.log(present_values(market, expiry)[0] / worth)
        boost = np.clip(np.nan_to_num(taken / (last_step - step)), 1, _MOST_BOOST) if attempt > 1 else 1
        taken, last_step = boost * step, step
        lost = lost + taken
        market = with_fields(given, dividend_yield=Curve.from_zero_rates(expiry, lost / expiry))
        if attempt and np.all(np.abs(taken) * worth < band / 4):
            break
        premium = _premiums(option, market, mids - premium, owner)
    market = with_fields(given, dividend_yield=_simplest_curve(expiry, lost, _SLACK * band / share))
    doubt = band + np.bincount(owner, table[2]) / counts
    return Forwards(market, expiry, worth / discount, share / discount, doubt / discount)


@np.errstate(all="ignore")
def implied_dividend(prices: Prices, given: Market, forwards: Forwards) -> tuple[float, float] | None:
    """The ex-date and the cash of a dividend behind the first forward that falls short, if no yield will do.

    A yield makes every call in the money worth exercising early. What a dividend adds depends on its date,
    so the pairs lie on parity's line only once the right premiums are taken off.
    """
    if not len(short := np.flatnonzero(forwards.implied < forwards.given - forwards.doubt)):
        return None
    before, expiry = np.append(0, forwards.expiry)[short[0] : short[0] + 2]
    pairs = _near_the_money(
        next(x for x in prices.pairs() if x.expiry == expiry), given, _PAIRS_FOR_A_DIVIDEND
    )
    days = np.arange(np.floor(before * DAYS_A_YEAR + 1e-6) + 1, expiry * DAYS_A_YEAR - 1e-6)
    if len(pairs.strike) < _PAIRS_FOR_A_FORWARD or not len(days):
        return None
    share, discount = present_values(given, expiry)

    def parity(market: Market, count: int) -> tuple[Floats, Floats]:
        """In each of `count` markets, the worth of the share at expiry, and the worst miss of a pair in bands."""
        owner = np.arange(count).repeat(len(pairs.strike))
        option = American(_BOTH_KINDS, strike=np.tile(pairs.strike, count), expiry=expiry)
        mids = np.tile(pairs.mids, count)
        calls, puts = (mids - _premiums(option, market, mids, owner)).reshape(2, count, -1)
        worths = calls - puts + discount * pairs.strike
        worth = np.average(worths, axis=1, weights=pairs.band**-2)
        return worth, np.max(np.abs(worths - worth[:, None]) / pairs.band, axis=1)

    worth, (miss_of_the_yield,) = parity(forwards.market, 1)
    if not miss_of_the_yield > 1:
        return None
    times = np.unique(np.linspace(days[0], days[-1], _EX_DATES).round()) / DAYS_A_YEAR
    for _ in range(_MOST_ROUNDS // 2):
        cash = np.fmax(share - worth, 0) / present_values(given, times)[1]
        each_time, each_cash = (x.repeat(len(pairs.strike))[:, None] for x in (times, cash))
        worth, miss = parity(
            with_fields(given, dividends=Dividends(times=each_time, cash=each_cash)), len(times)
        )
    best = np.argmin(miss)
    return (
        (float(times[best]), float(cash[best])) if 4 * miss[best] < miss_of_the_yield and cash[best] else None
    )


def _near_the_money(pairs: Pairs, market: Market, most: int) -> Pairs:
    """Deep in the money a quote is all exercise value, and says nothing of the forward."""
    exercise = np.abs(market.spot - pairs.strike)
    index = np.sort(np.argsort(exercise, kind="stable")[:most])
    return pairs.take(index[pairs.mids[:, index].min(axis=0) > exercise[index] / 10])


def _premiums(option: American, market: Market, europeans: Floats, owner: Ints) -> Floats:
    """For early exercise, at one vol for the strikes of each `owner`, so that they share a solve."""
    quotes, shape = Quotes.flatten(option, market, europeans)
    vols = european_vol(quotes)[0].reshape(shape)
    mean = np.bincount(owner, np.nansum(vols, axis=0)) / np.bincount(owner, np.isfinite(vols).sum(axis=0))
    vol = np.fmax(mean, 0.01)[owner]
    american = price_quietly(option, BlackScholes(sigma=vol), market, tol=_TOL, device="cpu").price
    return american - european_price(quotes, np.tile(vol, 2))[0].reshape(shape)


def _simplest_curve(expiry: Floats, integral: Floats, slack: Floats) -> Curve:
    """With steps on few expiries, since most of a yield between close ones is noise, and each step costs time."""
    times, goal, slack = (np.append(0, x) for x in (expiry, integral, slack))
    kept = np.isin(times, times[[0, -1]])
    while (miss := np.abs(np.interp(times, times[kept], goal[kept]) - goal) - slack).max() > 0:
        kept[miss.argmax()] = True
    return Curve(times=times[kept][1:], values=np.diff(goal[kept]) / np.diff(times[kept]))
