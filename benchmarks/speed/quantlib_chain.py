"""A listed chain by QuantLib's finite differences, the one peer that takes cash dividends."""

import itertools
import time
from typing import NamedTuple

import QuantLib as ql

from problems import DEFAULT_TOL

from .listed import CURVE, KINDS

TODAY, DAY_COUNT = ql.Date(2, 1, 2026), ql.Actual365Fixed()
_SIZES = [round(12.5 * 2 ** (power / 2)) for power in range(15)]


class Grid(NamedTuple):
    steps: int
    nodes: int
    extrapolated: bool
    """Exercise on the steps alone is of first order in time. This takes twice as many too, and removes that."""

    @property
    def work(self):
        """A step costs about as much as 20 nodes."""
        return self.steps * (self.nodes + 20) * (3 if self.extrapolated else 1)


class Pricer:
    def __init__(self, listed):
        ql.Settings.instance().evaluationDate = TODAY
        dates = [TODAY + round(365 * float(time)) for time in (0, *CURVE.times)]
        forwards = ql.ForwardCurve(dates, [CURVE.values[0], *CURVE.values], DAY_COUNT)
        forwards.enableExtrapolation()
        self.listed, self.strike, self.rate = listed, listed.strike, ql.YieldTermStructureHandle(forwards)

    def engine(self, name, days, steps, nodes):
        listed, no_yield = self.listed, ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0, DAY_COUNT))
        model = {key: values[name] for key, values in listed.parameters.items()}
        spot = ql.QuoteHandle(ql.SimpleQuote(listed.spot[name]))
        dates = [TODAY + day for day in listed.ex_days[name].tolist() if day <= days]
        paid = ql.DividendVector(dates, [listed.cash[name]] * len(dates))
        if listed.model_name == "BlackScholes":
            vol = ql.BlackConstantVol(TODAY, ql.NullCalendar(), model["sigma"], DAY_COUNT)
            process = ql.BlackScholesProcess(spot, self.rate, ql.BlackVolTermStructureHandle(vol))
            return ql.FdBlackScholesVanillaEngine(process, paid, steps, nodes)
        # It has Merton's model only as Bates's with a variance that stands still.
        still = (
            {"v0": model["sigma"] ** 2, "kappa": 1, "theta": model["sigma"] ** 2, "xi": 1e-4, "rho": 0}
            if "sigma" in model
            else {}
        )
        names = "v0", "kappa", "theta", "xi", "rho", "intensity", "jump_mean", "jump_std"
        process = ql.BatesProcess(self.rate, no_yield, spot, *((model | still)[key] for key in names))
        return ql.FdBatesVanillaEngine(ql.BatesModel(process), paid, steps, nodes, 3 if still else nodes // 8)

    def price(self, place, grid):
        name, kind, expiry, _ = place
        days, side = int(self.listed.days[expiry]), getattr(ql.Option, KINDS[kind].title())
        payoff = ql.PlainVanillaPayoff(side, self.strike[place])
        option = ql.VanillaOption(payoff, ql.AmericanExercise(TODAY, TODAY + days))

        def on(steps):
            option.setPricingEngine(self.engine(name, days, steps, grid.nodes))
            return option.NPV()

        return 2 * on(2 * grid.steps) - on(grid.steps) if grid.extrapolated else on(grid.steps)

    def miss(self, place, grid, truth):
        return abs(self.price(place, grid) - truth[place]) / (DEFAULT_TOL * self.strike[place])


def at_its_best(listed, truth, every=5):
    """Its time for the chain and its worst error over `tol`, from every so many strikes.

    The calls and the puts of each expiry get the cheapest grid on which those strikes all pass.
    """
    pricer, seconds, worst = Pricer(listed), 0.0, 0.0
    grids = sorted(
        itertools.starmap(Grid, itertools.product(_SIZES, _SIZES, (False, True))), key=lambda x: x.work
    )
    for kind, expiry in itertools.product(range(len(KINDS)), range(len(listed.days))):
        places = [(0, kind, expiry, strike) for strike in range(0, listed.strikes, every)]
        for grid in grids:
            start, misses = time.perf_counter(), []
            for place in places:
                misses.append(pricer.miss(place, grid, truth))
                if misses[-1] > 1:
                    break
            else:
                break
            # The strike that failed is the likeliest to fail again.
            places.insert(0, places.pop(len(misses) - 1))
        seconds += (time.perf_counter() - start) * listed.strikes / len(misses)
        worst = max(worst, *misses)
    return seconds, worst


def on_one_grid(listed, truth, grid, count):
    """The same on a sample, for the engine with jumps, which is too slow for a search."""
    pricer, start = Pricer(listed), time.perf_counter()
    worst = max(pricer.miss(place, grid, truth) for place in listed.sample(count))
    return (time.perf_counter() - start) * truth.size / count, worst
