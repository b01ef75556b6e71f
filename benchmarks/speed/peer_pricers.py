"""The fastest pip-installable pricer that we know for each workload: `pip install ".[peers]"`.

Where a peer converges at first order in time, it is given Richardson extrapolation over `levels` counts of steps.
"""

import foureng
import numpy as np
import QuantLib as ql
from cedardev.equity.solvers.fst import models as fst_models
from cedardev.equity.solvers.fst.american import FSTAmerican
from foureng.models.base import ForwardSpec
from foureng.models.registry import MODEL_REGISTRY
from foureng.pricers import cos_ctmc, proj, sinc
from foureng.products.american import AmericanOption

from .fourier_stepping import extrapolated

TODAY, DAYS = ql.Date(1, 1, 2025), ql.Actual360()
MERTON = foureng.MertonJDParams(0.15, 0.1, -0.9, 0.45)


def quantlib_black_scholes_strip(strikes):
    ql.Settings.instance().evaluationDate = TODAY
    rate, dividends = (ql.YieldTermStructureHandle(ql.FlatForward(TODAY, x, DAYS)) for x in (0.05, 0.0))
    spot = ql.QuoteHandle(ql.SimpleQuote(100.0))
    vol = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.2, DAYS))
    process = ql.BlackScholesMertonProcess(spot, dividends, rate, vol)
    engine = ql.QdFpAmericanEngine(process, ql.QdFpLegendreScheme(6, 2, 6, 19), ql.QdFpAmericanEngine.FP_B)
    american = ql.AmericanExercise(TODAY, TODAY + 360)
    puts = [
        ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, strike), american)
        for strike in strikes.tolist()
    ]
    for put in puts:
        put.setPricingEngine(engine)
    return np.array([put.NPV() for put in puts])


def proj_merton_put(steps, levels, nodes, width):
    transform = MODEL_REGISTRY["merton_jd"].cf

    def bermudan(dates):
        period = ForwardSpec(100.0, 0.05, 0.0, 0.25 / dates)

        def over_a_period(u):
            return np.exp(0.05j * u * 0.25 / dates) * transform(u, period, MERTON)

        return proj.proj_bermudan_put(
            over_a_period, S0=100.0, r=0.05, T=0.25, W=100.0, M=dates, N=nodes, alph=width
        )

    return extrapolated(bermudan, steps, levels)


def fst_cgmy_put(steps, levels, nodes, width):
    model = fst_models.CGMY(spot=90.0, r=0.06, q=0.0, C=0.42, G=4.37, M=191.2, Y=1.0102)
    return extrapolated(
        lambda count: FSTAmerican(model, nodes, count, width).price(98.0, 0.25), steps, levels
    )


def fst_variance_gamma_put(steps, levels, nodes, width, sigma, nu, theta):
    model = fst_models.VarianceGamma(spot=100.0, r=0.05, q=0.0, sigma=sigma, nu=nu, theta=theta)
    return extrapolated(
        lambda count: FSTAmerican(model, nodes, count, width).price(100.0, 0.5), steps, levels
    )


def cos_bates_puts(spots, dates, terms):
    model = foureng.BatesParams(2.0, 0.04, 0.25, -0.5, 0.04, 0.2, -0.5, 0.4)
    put = AmericanOption(100.0, 0.5, -1)
    settings = {"base_dates": dates, "grid": cos_ctmc.CTMCVarianceGrid(n_states=8, N=terms, L=3)}
    markets = [ForwardSpec(spot, 0.03, 0.0, 0.5) for spot in spots]
    return np.array(
        [cos_ctmc.cos_ctmc_american_price("bates", market, model, put, **settings) for market in markets]
    )


def sinc_merton_calls(strikes):
    model, market = MODEL_REGISTRY["merton_jd"], ForwardSpec(100.0, 0.05, 0.0, 0.25)
    cumulants, grid = model.cumulants(market, MERTON), sinc.SincGrid(X_c=6.0, N=80)
    return sinc.sinc_price_at_strikes(
        lambda u: model.cf(u, market, MERTON), market, strikes, cumulants, grid=grid
    )
