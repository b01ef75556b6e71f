"""The fastest pip-installable pricer that we know for each workload: `pip install ".[peers]"`.

Their settings are the cheapest that were found, against the known answer, to reach the error asked for. Where a
peer converges at first order in time, it is given Richardson extrapolation as well.
"""

from itertools import pairwise

import foureng
import numpy as np
import QuantLib as ql
from cedardev.equity.solvers.fst import models as fst_models
from cedardev.equity.solvers.fst.american import FSTAmerican
from foureng.models.base import ForwardSpec
from foureng.models.registry import MODEL_REGISTRY
from foureng.pricers import cos_ctmc, proj, sinc
from foureng.products.american import AmericanOption

TODAY, DAYS = ql.Date(1, 1, 2025), ql.Actual360()
MERTON = foureng.MertonJDParams(0.15, 0.1, -0.9, 0.45)


def extrapolated(price, steps, levels):
    """Neville's scheme over `steps`, twice as many, and so on."""
    column = [np.asarray(price(steps * 2**level)) for level in range(levels)]
    for power in range(1, levels):
        column = [fine + (fine - coarse) / (2**power - 1) for coarse, fine in pairwise(column)]
    return column[0]


def quantlib_market():
    ql.Settings.instance().evaluationDate = TODAY
    curves = [ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS)) for rate in (0.05, 0.0)]
    return *curves, ql.QuoteHandle(ql.SimpleQuote(100.0))


def quantlib_merton_strip(strikes, steps, nodes, order, density, depth):
    """Its Bates operator with a frozen variance, on a mesh wide enough for the jumps, solved once and scaled."""
    variance, centre = 0.15**2, np.log(100.0)
    process = ql.BatesProcess(*quantlib_market(), variance, 1.0, variance, 1e-4, 0.0, 0.1, -0.9, 0.45)
    along_spot = ql.Concentrating1dMesher(centre - depth, centre + 0.6, nodes, (centre, density), True)
    mesh = ql.FdmMesherComposite(along_spot, ql.Uniform1dMesher(0.99 * variance, 1.01 * variance, 3))
    inner = ql.FdmLogInnerValue(ql.PlainVanillaPayoff(ql.Option.Put, 100.0), mesh, 0)
    american, no_edges = ql.AmericanExercise(TODAY, TODAY + 90), ql.FdmBoundaryConditionSet()
    condition = ql.FdmStepConditionComposite.vanillaComposite(
        ql.DividendSchedule(), american, mesh, inner, TODAY, DAYS
    )

    def strip(count):
        description = ql.FdmSolverDesc(mesh, no_edges, condition, inner, 0.25, count, 0)
        solver = ql.Fdm2DimSolver(
            description, ql.FdmSchemeDesc.Douglas(), ql.FdmBatesOp(mesh, process, no_edges, order)
        )
        return [strike / 100 * solver.interpolateAt(np.log(1e4 / strike), variance) for strike in strikes]

    return np.maximum(extrapolated(strip, steps, 2), strikes - 100)


def quantlib_black_scholes_strip(strikes):
    rate, dividends, spot = quantlib_market()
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


def proj_merton_put():
    transform = MODEL_REGISTRY["merton_jd"].cf

    def bermudan(dates):
        period = ForwardSpec(100.0, 0.05, 0.0, 0.25 / dates)

        def over_a_period(u):
            return np.exp(0.05j * u * 0.25 / dates) * transform(u, period, MERTON)

        return proj.proj_bermudan_put(
            over_a_period, S0=100.0, r=0.05, T=0.25, W=100.0, M=dates, N=2048, alph=6.0
        )

    return extrapolated(bermudan, 6, 3)


def fst_cgmy_put():
    model = fst_models.CGMY(spot=90.0, r=0.06, q=0.0, C=0.42, G=4.37, M=191.2, Y=1.0102)
    return extrapolated(lambda steps: FSTAmerican(model, 2048, steps, 2.0).price(98.0, 0.25), 8, 4)


def fst_variance_gamma_put(sigma, nu, theta):
    model = fst_models.VarianceGamma(spot=100.0, r=0.05, q=0.0, sigma=sigma, nu=nu, theta=theta)
    return extrapolated(lambda steps: FSTAmerican(model, 1024, steps, 0.8).price(100.0, 0.5), 6, 3)


def cos_bates_puts(spots, dates, terms):
    model, put = (
        foureng.BatesParams(2.0, 0.04, 0.25, -0.5, 0.04, 0.2, -0.5, 0.4),
        AmericanOption(100.0, 0.5, -1),
    )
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
