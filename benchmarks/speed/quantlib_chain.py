"""A listed chain by QuantLib's finite differences, the one peer that takes cash dividends."""

import itertools
import time
from functools import partial
from typing import NamedTuple

import numpy as np
import QuantLib as ql

from problems import DEFAULT_TOL

from .listed import CURVE, KINDS

TODAY, DAY_COUNT = ql.Date(2, 1, 2026), ql.Actual365Fixed()
_BATES_FIELDS = "v0", "kappa", "theta", "xi", "rho", "intensity", "jump_mean", "jump_std"
_SOLVES = {"nothing": 1, "time": 3, "time and space": 5, "time, space and variance": 7}
"""What may be extrapolated, and its cost in solves on the grid itself."""
_MOST_WORK = 1.3e8
"""Of one price under jumps: some five seconds."""


class Grid(NamedTuple):
    extrapolated: str
    steps: int
    nodes: int
    variances: int = 1
    jump_points: int = 0
    """Of the Gauss-Hermite rule for the jump integral."""

    @property
    def work(self):
        """A step costs about as much as 20 nodes, and a node as much as 6 points of the rule."""
        node_steps = self.steps * (self.nodes + 20) * self.variances
        return _SOLVES[self.extrapolated] * node_steps * (self.jump_points + 6)

    def extrapolate(self, solve):
        """Exercise on the steps alone is of first order in time. The meshes are of second."""
        price = coarse = solve(self)
        if "time" in self.extrapolated:
            price += 2 * (solve(self._replace(steps=2 * self.steps)) - coarse)
        if "space" in self.extrapolated:
            price += 4 / 3 * (solve(self._replace(nodes=2 * self.nodes - 1)) - coarse)
        if "variance" in self.extrapolated:
            price += 4 / 3 * (solve(self._replace(variances=2 * self.variances - 1)) - coarse)
        return price


def grids_for(model_name):
    """From the cheapest up. Under jumps a solve is slow, so the sizes grow together."""
    if model_name == "BlackScholes":
        sizes = [round(12.5 * 2 ** (power / 2)) for power in range(15)]
        grids = itertools.starmap(
            Grid, itertools.product(("nothing", "time", "time and space"), sizes, sizes)
        )
    else:
        sizes = [round(50 * 2 ** (power / 3)) for power in range(12)]
        shapes = [("time, space and variance", 3)]
        if model_name == "Merton":
            shapes = itertools.product(("time", "time and space"), (5, 12))
        grids = [
            Grid(extrapolated, n // nodes_a_step, n, 3 if model_name == "Merton" else n // 10, 8 + n // 20)
            for (extrapolated, nodes_a_step), n in itertools.product(shapes, sizes)
        ]
        grids = [grid for grid in grids if grid.work <= _MOST_WORK]
    return sorted(grids, key=lambda grid: grid.work)


class Pricer:
    def __init__(self, listed):
        ql.Settings.instance().evaluationDate = TODAY
        dates = [TODAY + round(365 * float(time)) for time in (0, *CURVE.times)]
        forwards = ql.ForwardCurve(dates, [CURVE.values[0], *CURVE.values], DAY_COUNT)
        forwards.enableExtrapolation()
        self.listed, self.strike, self.rate = listed, listed.strike, ql.YieldTermStructureHandle(forwards)

    def price(self, place, grid):
        return grid.extrapolate(partial(self._solve, place))

    def _solve(self, place, grid):
        listed, (name, kind, expiry, _) = self.listed, place
        model = {key: values[name] for key, values in listed.parameters.items()}
        spot, days = ql.QuoteHandle(ql.SimpleQuote(listed.spot[name])), int(listed.days[expiry])
        dates = [TODAY + day for day in listed.ex_days[name].tolist() if day <= days]
        paid = ql.DividendVector(dates, [listed.cash[name]] * len(dates))
        payoff = ql.PlainVanillaPayoff(getattr(ql.Option, KINDS[kind].title()), self.strike[place])
        exercise = ql.AmericanExercise(TODAY, TODAY + days)
        if listed.model_name != "BlackScholes":
            return self._under_jumps(model, spot, paid, payoff, exercise, grid)
        vol = ql.BlackConstantVol(TODAY, ql.NullCalendar(), model["sigma"], DAY_COUNT)
        process = ql.BlackScholesProcess(spot, self.rate, ql.BlackVolTermStructureHandle(vol))
        option = ql.VanillaOption(payoff, exercise)
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, paid, grid.steps, grid.nodes))
        return option.NPV()

    def _under_jumps(self, model, spot, paid, payoff, exercise, grid):
        """FdBatesVanillaEngine's own mesh leaves no room for the jumps, so its operator gets one of ours."""
        years = DAY_COUNT.yearFraction(TODAY, exercise.lastDate())
        if is_merton := "sigma" in model:
            # It has Merton's model only as Bates's with a variance that stands still.
            model |= {
                "v0": model["sigma"] ** 2,
                "kappa": 1,
                "theta": model["sigma"] ** 2,
                "xi": 1e-4,
                "rho": 0,
            }
        no_yield = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0, DAY_COUNT))
        process = ql.BatesProcess(self.rate, no_yield, spot, *(model[key] for key in _BATES_FIELDS))
        variances = (
            ql.Uniform1dMesher(0.999 * model["v0"], 1.001 * model["v0"], grid.variances)
            if is_merton
            else ql.Concentrating1dMesher(
                0, 0.3 + 1.2 * years**0.5, grid.variances, (model["v0"], 0.03), True
            )
        )
        (x, k), reach = np.log([spot.value(), payoff.strike()]), 0.3 + 1.2 * years**0.5
        ends = min(x - reach, k - reach / 3), max(x + reach, k + reach / 3)
        mesh = ql.FdmMesherComposite(ql.Concentrating1dMesher(*ends, grid.nodes, (k, 0.07), True), variances)
        inner, edges = ql.FdmLogInnerValue(payoff, mesh, 0), ql.FdmBoundaryConditionSet()
        dates = ql.FdmStepConditionComposite.vanillaComposite(paid, exercise, mesh, inner, TODAY, DAY_COUNT)
        task = ql.FdmSolverDesc(mesh, edges, dates, inner, years, grid.steps, 0)
        operator = ql.FdmBatesOp(mesh, process, edges, grid.jump_points)
        return ql.Fdm2DimSolver(task, ql.FdmSchemeDesc.Douglas(), operator).interpolateAt(x, model["v0"])


def at_its_best(listed, truth, strikes):
    """Its time for all the prices on one core, and its worst error over `tol`, from so many strikes of each expiry.

    The calls and the puts of each expiry get the cheapest grid on which those strikes all pass, or else the finest.
    """
    pricer, grids, seconds, worst = Pricer(listed), grids_for(listed.model_name), [], 0.0
    random = np.random.default_rng(0)
    spread = np.linspace(0, listed.strikes - 1, strikes).round().astype(int)
    for kind, expiry in itertools.product(range(len(KINDS)), range(len(listed.days))):
        places = [(random.integers(len(listed.spot)), kind, expiry, strike) for strike in spread]
        for grid in grids:
            start, misses = time.perf_counter(), []
            for place in places:
                miss = abs(pricer.price(place, grid) - truth[place]) / (DEFAULT_TOL * pricer.strike[place])
                misses.append(miss)
                if not miss <= 1 and grid is not grids[-1]:
                    break
            else:
                break
            # The strike that failed is the likeliest to fail again.
            places.insert(0, places.pop(len(misses) - 1))
        seconds.append((time.perf_counter() - start) / strikes)
        worst = max(worst, *misses)
    return np.mean(seconds) * truth.size, worst
