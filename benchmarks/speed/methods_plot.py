"""Error against time for every method and scheme."""

import warnings
from functools import partial

import numpy as np
from matplotlib.figure import Figure

import jumpgpu as jg
import published
from jumpgpu.methods import PIDE, CombinedCompact, DoubleDiscretization, Fourier, StretchedMesh, ThreeLevel
from published import CALL, MERTON, merton_series

from .timing import ONE_CORE, timed

MARKET = jg.Market(spot=[90, 100, 110], rate=0.05)
PUT = jg.American("put", strike=100, expiry=0.25)
# From Bermudans extrapolated in the number of dates; good to 2e-5.
PUT_PRICES = [10.0038256, 3.24125381, 1.41980517]


def by_tolerance(method, tightest):
    return [{"method": method, "tol": 10.0**-digits} for digits in range(3, tightest + 1)]


def by_grid(method, space_steps, time_steps, levels, time_factor=2):
    return [
        {
            "method": method(
                space_steps=space_steps << i, time_steps=time_steps and time_steps * time_factor**i
            )
        }
        for i in range(levels)
    ]


def ladders():
    """For each panel, the option, its true prices, and each method's settings from coarse to fine."""
    shared = {"PIDE": by_tolerance(PIDE(), 7), "StretchedMesh": by_grid(StretchedMesh, 64, 20, 5)}
    european = {
        "Fourier": by_tolerance(Fourier(), 9),
        "ThreeLevel": by_grid(ThreeLevel, 128, 25, 6),
        "CombinedCompact": by_grid(CombinedCompact, 32, 8, 4, time_factor=8),
        "DoubleDiscretization": by_grid(DoubleDiscretization, 64, None, 4),
    }
    american = {
        "StretchedMesh, splitting": by_grid(partial(StretchedMesh, early_exercise="splitting"), 64, 20, 5)
    }
    american |= {
        f"PIDE, {x}": by_tolerance(PIDE(scheme=x), 6) for x in published.SCHEME_ORDERS if x != "bdf2"
    }
    american |= {f"PIDE, {x}": by_tolerance(PIDE(early_exercise=x), 6) for x in published.EXERCISES[1:]}
    return [(CALL, merton_series(MARKET.spot), shared | european), (PUT, PUT_PRICES, shared | american)]


def measure(option, truth, arguments):
    """The best time of a few runs on one core, and the largest error."""
    result, seconds = timed(partial(jg.price, option, MERTON, MARKET, **ONE_CORE, **arguments), budget=0.05)
    return seconds, np.abs(result.price - truth).max()


def methods():
    warnings.simplefilter("ignore", jg.ToleranceWarning)
    figure = Figure(figsize=(11, 5.4), layout="constrained")
    for axes, (option, truth, series) in zip(figure.subplots(1, 2), ladders(), strict=True):
        for marker, (label, ladder) in zip("osD^v<>PX*", series.items(), strict=False):
            seconds, errors = np.transpose([measure(option, truth, arguments) for arguments in ladder])
            axes.loglog(seconds, errors, marker=marker, markersize=5, label=label)
        title = f"{type(option).__name__} {option.kind} under Merton"
        axes.set(
            title=title,
            xlabel="seconds on one CPU core",
            ylabel="largest error at S = 90, 100, 110 (K = 100)",
        )
        axes.grid(alpha=0.3)
        axes.legend(ncols=3, fontsize="small", loc="upper center", bbox_to_anchor=(0.5, -0.14), frameon=False)
    return figure
