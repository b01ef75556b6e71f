"""Implied vols of many quotes at once, against QuantLib's one at a time, with the error of each."""

import numpy as np
import QuantLib as ql
from scipy.special import ndtr

import jumpgpu as jg
from timing import timed

SPOT, RATE, YIELD = 100.0, 0.04, 0.01
MARKET = jg.Market(spot=SPOT, rate=RATE, dividend_yield=YIELD)
TODAY = ql.Date(2, 3, 2026)


def quotes(count):
    """Out-of-the-money options within three deviations of the forward."""
    random = np.random.default_rng(0)
    days, vol = random.integers(7, 731, count), random.uniform(0.08, 0.9, count)
    expiry = days / 365
    forward = SPOT * np.exp((RATE - YIELD) * expiry)
    strike = forward * np.exp(random.uniform(-3, 3, count) * vol * np.sqrt(expiry))
    return np.where(strike > forward, "call", "put"), strike, expiry, forward, vol


def each(work, count):
    """The result, and the microseconds a quote."""
    result, seconds = timed(work)
    return np.asarray(result), 1e6 * seconds / count


def ql_kind(kind):
    return ql.Option.Call if kind == "call" else ql.Option.Put


def european(count=1_000_000, peer_count=20_000):
    kind, strike, expiry, forward, vol = quotes(count)
    sign, deviation, discount = np.where(kind == "call", 1, -1), vol * np.sqrt(expiry), np.exp(-RATE * expiry)
    d1 = np.log(forward / strike) / deviation + deviation / 2
    prices = discount * sign * (forward * ndtr(sign * d1) - strike * ndtr(sign * (d1 - deviation)))
    option = jg.European(kind, strike=strike, expiry=expiry)
    columns = (column[:peer_count].tolist() for column in (kind, strike, forward, prices, discount))
    rows = [(ql_kind(name), *rest) for name, *rest in zip(*columns, strict=True)]

    def peer():
        deviations = [ql.blackFormulaImpliedStdDev(*row, 0.0, ql.nullDouble(), 1e-12, 100) for row in rows]
        return deviations / np.sqrt(expiry[:peer_count])

    return vol, each(lambda: jg.implied_vol(prices, option, MARKET).vol, count), each(peer, peer_count)


def american(count=2000, peer_count=40):
    kind, strike, expiry, _, vol = quotes(count)
    ql.Settings.instance().evaluationDate = TODAY
    sigma = ql.SimpleQuote(0.2)
    curves = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, x, ql.Actual365Fixed())) for x in (YIELD, RATE)
    )
    surface = ql.BlackConstantVol(TODAY, ql.NullCalendar(), ql.QuoteHandle(sigma), ql.Actual365Fixed())
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(SPOT)), *curves, ql.BlackVolTermStructureHandle(surface)
    )
    engine, contracts, prices = ql.QdFpAmericanEngine(process, ql.QdFpAmericanEngine.accurateScheme()), [], []
    for i in range(count):
        exercise = ql.AmericanExercise(TODAY, TODAY + round(365 * expiry[i]))
        contracts.append(ql.VanillaOption(ql.PlainVanillaPayoff(ql_kind(kind[i]), strike[i]), exercise))
        contracts[i].setPricingEngine(engine)
        sigma.setValue(vol[i])
        prices.append(contracts[i].NPV())
    option = jg.American(kind, strike=strike, expiry=expiry)

    def peer():
        return [
            contracts[i].impliedVolatility(prices[i], process, 1e-6, 100, 0.02, 2) for i in range(peer_count)
        ]

    return vol, each(lambda: jg.implied_vol(prices, option, MARKET).vol, count), each(peer, peer_count)


def main():
    print("| quotes | seconds | µs a quote | worst error | QuantLib, µs | its worst error | speed-up |")
    print("|---|---|---|---|---|---|---|")
    for case in (european, american):
        vol, (ours, our_time), (theirs, their_time) = case()
        our_error, their_error = (np.abs(found - vol[: len(found)]).max() for found in (ours, theirs))
        print(
            f"| {len(vol):,} {case.__name__.capitalize()} | {our_time * len(vol) / 1e6:.2f} | {our_time:.2f} "
            f"| {our_error:.0e} | {their_time:.2f} | {their_error:.0e} | {their_time / our_time:.1f}x |"
        )


if __name__ == "__main__":
    main()
