"""Our figures beside the papers', and error against time for every method.

Prints Markdown tables. With --write, it puts them in docs/schemes.md and redraws docs/images/methods.png.
"""

import argparse
import timeit
import warnings
from functools import partial

import numpy as np

import jumpgpu as jg
import published
from jumpgpu.methods import PIDE, CombinedCompact, DoubleDiscretization, Fourier, StretchedMesh, ThreeLevel
from published import CALL, KOU, MERTON, merton_series
from tables import ROOT, markdown, write

MARKET = jg.Market(spot=[90, 100, 110], rate=0.05)
PUT = jg.American("put", strike=100, expiry=0.25)
# From Bermudans extrapolated in the number of dates; good to 2e-5.
PUT_PRICES = [10.0038256, 3.24125381, 1.41980517]


def call_prices(method, spots, model=MERTON):
    return jg.price(CALL, model, jg.Market(spot=spots, rate=0.05), method=method).price


def orders(errors):
    return ["", *(f"{order:.2f}" for order in -np.diff(np.log2(np.abs(errors))))]


def three_level():
    rows = []
    for model in (MERTON, KOU):
        ours, theirs = published.three_level_distances(model), published.KWON_LEE_DISTANCES[model]
        rates = ["", "", *(f"{a:.3f} ({b:.3f})" for a, b in -np.diff(np.log2([ours, theirs])).T)]
        table = zip(published.KWON_LEE_GRIDS, published.KWON_LEE_PRICES[model], rates, strict=True)
        for grid, printed, rate in table:
            prices = zip(call_prices(ThreeLevel(**grid), MARKET.spot, model), printed, strict=True)
            cells = [f"{a:.6f} ({b:.6f})" for a, b in prices]
            rows.append([type(model).__name__, "{space_steps} x {time_steps}".format(**grid), *cells, rate])
    return markdown(["Model", "Grid", "S = 90", "S = 100", "S = 110", "Order"], rows)


def compact_prices():
    spots, reported = [90, 130, 170], [0.44911, 30.951, 76.432]
    columns = [merton_series(spots), reported]
    columns += [
        call_prices(CombinedCompact(space_steps=m, time_steps=n), spots) for m, n in [(128, 25), (256, 2000)]
    ]
    rows = [
        [spot, f"{a:.7f}", b, f"{c:.7f}", f"{d:.7f}"]
        for spot, a, b, c, d in zip(spots, *columns, strict=True)
    ]
    return markdown(["S", "Merton's formula", "The report", "Ours, 128 x 25", "Ours, 256 x 2000"], rows)


def compact_orders():
    spots, columns = [90, 100, 130], []
    for grids in ([(32 << i, 20_000) for i in range(4)], [(256, 10 << i) for i in range(4)]):
        prices = [call_prices(CombinedCompact(space_steps=m, time_steps=n), spots) for m, n in grids]
        errors = np.abs(prices - merton_series(spots)).max(axis=1)
        columns += [[f"{m} x {n}" for m, n in grids], [f"{error:.1e}" for error in errors], orders(errors)]
    return markdown(["In space", "Error", "Order", "In time", "Error", "Order"], zip(*columns, strict=True))


def double_discretization():
    grids, spots = (
        [(64, 64), (128, 64), (256, 64), (512, 64), (512, 4), (512, 8), (512, 16), (512, 32)],
        [100, 380],
    )
    rows = []
    for inner, outer in grids:
        prices = call_prices(DoubleDiscretization(space_steps=inner, outer_steps=outer), spots)
        rows.append([inner, outer, *(f"{error:.1e}" for error in np.abs(prices - merton_series(spots)))])
    return markdown(
        ["`space_steps`", "`outer_steps`", "Error at the strike", "Error at S = 380, near A"], rows
    )


def stretched_mesh():
    rows = []
    for table, grids in published.THESIS_ERRORS.items():
        option, model, *_ = published.THESIS_CASES[table]
        name = "VG" if model is published.VG else type(model).__name__
        case = f"{table}: {name}, {type(option).__name__} {option.kind}"
        for space_steps, time_steps, theirs in grids:
            ours = published.thesis_error(table, space_steps, time_steps)
            rows.append(
                [
                    case,
                    f"{space_steps} x {time_steps}",
                    f"{ours:.2e}",
                    f"{theirs:.2e}",
                    f"{ours / theirs:.2f}",
                ]
            )
            case = ""
    return markdown(["Table", "Grid", "Our error", "The thesis's", "Ratio"], rows)


def schemes():
    choices = [(jg.European, {"scheme": scheme}) for scheme in published.SCHEME_ORDERS]
    choices += [(jg.American, {"early_exercise": way}) for way in published.EXERCISES]
    rows = []
    for style, choice in choices:
        errors = published.time_errors(style, **choice)
        label = '`{}="{}"`'.format(*choice.popitem())
        rows.append(
            [label, style.__name__, *(f"{e:.1e}" for e in errors), f"{published.observed_order(errors):.2f}"]
        )
    return markdown(["Choice", "Put", "32 steps", "64", "128", "256", "Order"], rows)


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
    run = partial(jg.price, option, MERTON, MARKET, device="cpu", compiled=True, threads=1, **arguments)
    error = np.abs(run().price - truth).max()
    seconds = timeit.timeit(run, number=1)
    return min([seconds, *timeit.repeat(run, number=1, repeat=min(int(0.1 / seconds), 20))]), error


def draw(path):
    from matplotlib.figure import Figure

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
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="update the page and its plot")
    arguments = parser.parse_args()
    for make in (schemes, three_level, compact_prices, compact_orders, double_discretization, stretched_mesh):
        table = make()
        print(make.__name__, table, sep="\n\n", end="\n\n")
        if arguments.write:
            write(make.__name__, table)
    if arguments.write:
        draw(ROOT / "docs" / "images" / "methods.png")


if __name__ == "__main__":
    main()
