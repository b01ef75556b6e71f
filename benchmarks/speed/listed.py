"""Listed Americans with quarterly cash dividends and a rate curve: one underlying's, or many."""

from typing import NamedTuple

import numpy as np

import jumpgpu as jg
from independent.specs import Spec
from problems import DEFAULT_TOL, Problem
from references import reference

DAYS = np.array([2, 7, 14, 30, 45, 60, 91, 121, 182, 273, 364, 547, 730])
FEWER_DAYS = DAYS[1:-1:2]
KINDS = np.array(["call", "put"])
CURVE = jg.Curve.from_zero_rates(np.array([30, 91, 182, 365, 730]) / 365, [0.043, 0.042, 0.04, 0.037, 0.035])
_VARIANCE = {"v0": 0.06, "kappa": 2.5, "theta": 0.08, "xi": 0.8, "rho": -0.6}
MODELS = {
    "BlackScholes": {"sigma": 0.3},
    "Merton": {"sigma": 0.24, "intensity": 1.2, "jump_mean": -0.08, "jump_std": 0.12},
    "Kou": {"sigma": 0.22, "intensity": 3.0, "p_up": 0.3, "eta_up": 20.0, "eta_down": 12.0},
    "CGMY": {"C": 0.4, "G": 7.0, "M": 16.0, "Y": 1.0},
    "Bates": _VARIANCE | {"intensity": 0.6, "jump_mean": -0.08, "jump_std": 0.12},
}


class Listed(NamedTuple):
    """Prices have the shape (underlyings, kinds, expiries, strikes). Arrays have a row for each underlying."""

    model_name: str
    parameters: dict
    spot: np.ndarray
    ex_days: np.ndarray
    cash: np.ndarray
    days: np.ndarray
    strikes: int

    @property
    def strike(self):
        """From 2.5 standard deviations below the spot to 2 above, at a volatility of 30%."""
        reach = 0.3 * np.sqrt(self.days[:, None] / 365) * np.linspace(-2.5, 2, self.strikes)
        shape = (len(self.spot), len(KINDS), *reach.shape)
        return np.broadcast_to(np.round(_by_underlying(self.spot) * np.exp(reach), 2), shape)

    def arguments(self):
        option = jg.American(KINDS[:, None, None], strike=self.strike[:, :1], expiry=self.days[:, None] / 365)
        model = getattr(jg, self.model_name)(**{k: _by_underlying(v) for k, v in self.parameters.items()})
        paid = jg.Dividends(times=_by_underlying(self.ex_days / 365), cash=_by_underlying(self.cash[:, None]))
        return option, model, jg.Market(spot=_by_underlying(self.spot), rate=CURVE, dividends=paid)

    def sample(self, count):
        """The places of some prices: calls and puts of every expiry in turn, at random strikes and underlyings."""
        turn, random = np.arange(count), np.random.default_rng(0)
        expiry = np.linspace(0, len(self.days) - 1, count).round().astype(int)
        name, strike = random.integers([[len(self.spot)], [self.strikes]], size=(2, count))
        return list(zip(name, turn % 2, expiry, strike, strict=True))

    def problem(self, place):
        name, kind, expiry, _ = place
        paid = Spec("Dividends", times=self.ex_days[name] / 365, cash=self.cash[name])
        curve = Spec("Curve", times=CURVE.times, values=CURVE.values)
        return Problem(
            "listed",
            Spec("American", kind=KINDS[kind], strike=self.strike[place], expiry=self.days[expiry] / 365),
            Spec(self.model_name, **{key: values[name] for key, values in self.parameters.items()}),
            Spec("Market", spot=self.spot[name], rate=curve, dividends=paid),
        )

    def worst_error(self, prices, count):
        """Over `tol`, on a sample, against those independent references that are within it themselves."""
        errors = []
        for place in self.sample(count):
            (expected,), (unsure,) = reference(self.problem(place)) / (DEFAULT_TOL * self.strike[place])
            if unsure < 1:
                errors.append(abs(prices[place] / (DEFAULT_TOL * self.strike[place]) - expected))
        if len(errors) < count / 2:
            raise RuntimeError(f"only {len(errors)} of {count} references under {self.model_name} converged")
        return max(errors)


def _by_underlying(values):
    return np.expand_dims(values, (1, 2, 3))


def chain(model_name):
    """Under Bates each strike is a solve in two dimensions, so that chain is shorter."""
    parameters = {key: np.array([value]) for key, value in MODELS[model_name].items()}
    size = (FEWER_DAYS, 11) if model_name == "Bates" else (DAYS, 41)
    return Listed(
        model_name, parameters, np.array([100.0]), 36 + 91 * np.arange(8)[None], np.array([0.6]), *size
    )


def whole_market(underlyings):
    """Each has its own spot, Merton model and dividends."""
    random = np.random.default_rng(1)
    spot = random.uniform(20, 500, underlyings)
    parameters = {key: x * random.uniform(0.7, 1.3, underlyings) for key, x in MODELS["Merton"].items()}
    ex_days = random.integers(3, 91, (underlyings, 1)) + 91 * np.arange(6)
    cash = spot * random.uniform(0.002, 0.01, underlyings)
    return Listed("Merton", parameters, spot, ex_days, cash, FEWER_DAYS, 21)
