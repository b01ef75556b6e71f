"""The same contracts priced by QuantLib. Times are whole days of a 360-day year."""

import QuantLib as ql

import jumpgpu as jg

TODAY, DAY_COUNT = ql.Date(2, 1, 2025), ql.Actual360()


def date(time):
    assert abs(360 * time - round(360 * time)) < 1e-6
    return TODAY + round(360 * float(time))


def _curve(rate):
    if not isinstance(rate, jg.Curve):
        return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, float(rate), DAY_COUNT))
    dates, forwards = [TODAY, *map(date, rate.times)], [rate.values[0], *rate.values]
    curve = ql.ForwardCurve(dates, forwards, DAY_COUNT)
    curve.enableExtrapolation()
    return ql.YieldTermStructureHandle(curve)


def process(model, market):
    """A Black-Scholes process, or for Heston the model."""
    ql.Settings.instance().evaluationDate = TODAY
    spot = ql.QuoteHandle(ql.SimpleQuote(float(market.spot)))
    rate, dividend_yield = _curve(market.rate), _curve(market.dividend_yield)
    if isinstance(model, jg.Heston):
        parameters = (model.v0, model.kappa, model.theta, model.xi, model.rho)
        return ql.HestonModel(ql.HestonProcess(rate, dividend_yield, spot, *parameters))
    volatility = ql.BlackConstantVol(TODAY, ql.NullCalendar(), float(model.sigma), DAY_COUNT)
    return ql.BlackScholesMertonProcess(
        spot, dividend_yield, rate, ql.BlackVolTermStructureHandle(volatility)
    )


def dividends(market):
    return ql.DividendVector([date(t) for t, _ in market.dividends], [cash for _, cash in market.dividends])


def instrument(option):
    kind = ql.Option.Call if option.kind == "call" else ql.Option.Put
    payoff = ql.PlainVanillaPayoff(kind, float(option.strike))
    exercise = ql.EuropeanExercise(date(option.expiry))
    if isinstance(option, jg.American):
        exercise = ql.AmericanExercise(TODAY, date(option.expiry))
    if isinstance(option, jg.Bermudan):
        exercise = ql.BermudanExercise([date(time) for time in option.dates])
    if not isinstance(option, jg.Barrier):
        return ql.VanillaOption(payoff, exercise)
    knock, rebate = option.knock.title(), float(option.rebate)
    if option.lower and option.upper:
        style = getattr(ql.DoubleBarrier, f"Knock{knock}")
        return ql.DoubleBarrierOption(style, option.lower, option.upper, rebate, payoff, exercise)
    style = getattr(ql.Barrier, ("Down" if option.lower else "Up") + knock)
    return ql.BarrierOption(style, option.lower or option.upper, rebate, payoff, exercise)


def value(option, engine):
    priced = instrument(option)
    priced.setPricingEngine(engine)
    return priced.NPV()


def analytic_barrier(option, model, market):
    if option.lower and option.upper:
        return value(option, ql.AnalyticDoubleBarrierEngine(process(model, market), 20))
    return value(option, ql.AnalyticBarrierEngine(process(model, market)))


def american(option, model, market, scheme="highPrecisionScheme"):
    """Andersen, Lake and Offengelden's integral equation: flat rates, no cash dividends."""
    engine = ql.QdFpAmericanEngine(process(model, market), getattr(ql.QdFpAmericanEngine, scheme)())
    return value(option, engine)


def finite_differences(option, model, market, steps=1000, nodes=800):
    """Black-Scholes with the spot dividend model. Exercise between steps is of first order, so extrapolate."""
    coarse, fine = (
        value(option, ql.FdBlackScholesVanillaEngine(process(model, market), dividends(market), n, nodes))
        for n in (steps, 2 * steps)
    )
    return 2 * fine - coarse if isinstance(option, jg.American) else fine
