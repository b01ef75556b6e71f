"""A problem's Greeks, as differences of prices by methods that share no code with the solver."""

from functools import cache, partial

import numpy as np
import QuantLib as ql
from scipy.special import gamma

import jumpgpu as jg
from independent import laws, lewis, pricing, quantlib
from independent.specs import Spec, at, changes
from independent.terms import Terms
from references import remembered

GREEKS = ("delta", "gamma", "theta", "vega", "rho", "vanna", "volga", "charm")
_SCHEMES = ql.QdFpLegendreScheme(21, 10, 11, 101), ql.QdFpLegendreScheme(31, 16, 15, 201)
"""QuantLib's points in the boundary's integrals, iterations, nodes of the boundary, and points in the price's."""
_PLACES = np.arange(-2, 3)
_SLOPE = np.array([[1, -8, 0, 8, -1], [0, -6, 0, 6, 0]]) / 12
_CURVATURE = np.array([[-1, 16, -30, 16, -1], [0, 12, -24, 12, 0]]) / 12
"""The weights of five values for order 4, and for order 2. What the two differ by bounds the error."""
_MIDDLE = np.array([[0, 0, 1, 0, 0]] * 2)


def reference_greeks(problem):
    """(2, greeks, strikes): the values, and their errors."""
    arguments = problem.option, problem.model, problem.market

    def compute():
        if lewis.suits(Terms(*arguments)):
            return _differences(*arguments, partial(pricing.price, accuracy=1e-11, grids=()), 2e-3)
        if not _suits_quantlib(*arguments):
            return _differences(*arguments, partial(pricing.price, accuracy=1e-7, budget=0.3), 0.03)
        # Its error is smooth and unknown, so two of its schemes are compared.
        rough, fine = (_differences(*arguments, partial(_by_quantlib, scheme), 2e-3) for scheme in _SCHEMES)
        return np.array([fine[0], fine[1] + np.abs(fine[0] - rough[0])])

    return remembered("greeks", repr((pricing.VERSION, *arguments)), compute)


def _suits_quantlib(option, model, market):
    flat = not (market.get("dividends") or changes(model, market))
    return option.name == "American" and model.name == "BlackScholes" and flat and market.rate >= 0


def _differences(option, model, market, price, share):
    """Each step is a `share` of the distance over which prices change."""
    terms = Terms(option, model, market)
    first = min(
        [terms.expiry, *terms.exercise_dates, *terms.watch_dates, *terms.dividends, *changes(model, market)]
    )
    spread, volatility = laws.spread(model, [(0, first)]), _volatility(model)
    steps = {"spot": share * spread * terms.spots[0], "time": share * first, "vol": share * volatility}
    steps["rate"] = share * spread / terms.expiry
    if terms.american:  # Exercise begins to pay at a rate of zero.
        earned = max(abs(at(terms.rate, 0)), abs(at(terms.dividend_yield, 0)), 1e-4)
        steps["rate"] = min(steps["rate"], 5 * share * earned * min(spread, 1))
    around = market.but(spot=terms.spots[0] + steps["spot"] * _PLACES)

    @cache
    def prices(field, change):
        moved = [option, model, around]
        if field == "time":
            moved = [_aged(spec, change) for spec in moved]
        elif field == "vol":
            moved[1] = _with_volatility(model, volatility, change)
        elif field == "rate":
            moved[2] = around.but(rate=_shifted(market.get("rate", 0), change))
        return price(*moved)

    def derivative(field, order, spot_order):
        table = np.array([prices(field, k * steps[field]) if k and order else prices("", 0) for k in _PLACES])
        formulas = (_MIDDLE, _SLOPE, _CURVATURE)
        weights = formulas[order][:, :, None] * formulas[spot_order][:, None, :]
        weights = weights / (steps[field] ** order * steps["spot"] ** spot_order)
        better, worse = np.einsum("oks,kns->on", weights, table[:, 0])
        noise = np.einsum("ks,kns->n", np.abs(weights[0]), np.nan_to_num(table[:, 1], posinf=1e9))
        return better, np.abs(better - worse) + noise

    recipes = [("spot", 0, 1), ("spot", 0, 2), ("time", 1, 0), ("vol", 1, 0), ("rate", 1, 0)]
    recipes += [("vol", 1, 1), ("vol", 2, 0), ("time", 1, 1)]
    return np.swapaxes([derivative(*recipe) for recipe in recipes], 0, 1)


def _by_quantlib(scheme, option, model, market):
    """Andersen, Lake and Offengelden's integral equation. QuantLib counts whole days, so time is scaled to a year."""
    time, rates = option.expiry, (market.get(name, 0) for name in ("rate", "dividend_yield"))
    quotes = dict(zip(("rate", "dividend_yield"), np.multiply([*rates], time), strict=True))
    model = jg.BlackScholes(sigma=model.sigma * np.sqrt(time))
    processes = (quantlib.process(model, jg.Market(spot=spot, **quotes)) for spot in market.spot)
    engines = [ql.QdFpAmericanEngine(process, scheme) for process in processes]
    kinds, strikes = np.broadcast_arrays(option.kind, np.atleast_1d(option.strike))
    options = (
        jg.American(str(kind), strike=strike, expiry=1) for kind, strike in zip(kinds, strikes, strict=True)
    )
    found = np.array([[quantlib.value(each, engine) for engine in engines] for each in options])
    return found, 3e-12 * strikes[:, None] + 0 * found


def _shifted(field, change):
    return field.but(values=np.add(field.values, change)) if isinstance(field, Spec) else field + change


def _aged(spec, time):
    fields = {key: _aged(value, time) for key, value in spec.fields.items() if isinstance(value, Spec)}
    fields |= {
        key: np.subtract(spec.get(key), time) for key in ("expiry", "dates", "times") if key in spec.fields
    }
    if isinstance(paid := spec.get("dividends"), list):
        fields["dividends"] = [(date - time, cash) for date, cash in paid]
    return spec.but(**fields)


def _volatility(model):
    """The one that vega is the derivative in."""
    if model.name == "NIG":
        return np.sqrt(model.delta * model.alpha**2 / (model.alpha**2 - model.beta**2) ** 1.5)
    if model.name == "CGMY":
        tails = model.G ** (model.Y - 2) + model.M ** (model.Y - 2)
        return np.sqrt(model.get("sigma", 0) ** 2 + model.C * gamma(2 - model.Y) * tails)
    if model.name in laws.STOCHASTIC_VARIANCE:
        return np.sqrt(model.v0)
    return min(model.sigma.values) if isinstance(model.sigma, Spec) else model.sigma


def _with_volatility(model, volatility, change):
    factor = 1 + change / volatility
    if model.name == "CGMY":
        return model.but(C=model.C * factor**2, sigma=model.get("sigma", 0) * factor)
    if name := {"NIG": "delta", "Heston": "v0", "Bates": "v0"}.get(model.name):
        return model.but(**{name: model.get(name) * factor**2})
    return model.but(sigma=_shifted(model.sigma, change))
