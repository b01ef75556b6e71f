"""Our figures beside the papers', as Markdown tables. Nothing here is timed."""

import argparse

import numpy as np

import jumpgpu as jg
import published
from jumpgpu.methods import CombinedCompact, DoubleDiscretization, ThreeLevel
from published import CALL, KOU, MERTON, merton_series
from tables import markdown, write

MARKET = jg.Market(spot=[90, 100, 110], rate=0.05)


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
    grids = [(64, 64), (128, 64), (256, 64), (512, 64), (512, 4), (512, 8), (512, 16), (512, 32)]
    spots = [100, 380]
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
            rows.append([case, f"{space_steps} x {time_steps}", f"{ours:.2e}", f"{theirs:.2e}"])
            case = ""
    return markdown(["Table", "Grid", "Our error", "The thesis's"], rows)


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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the tables in docs/schemes.md")
    arguments = parser.parse_args()
    for make in (schemes, three_level, compact_prices, compact_orders, double_discretization, stretched_mesh):
        table = make()
        print(make.__name__, table, sep="\n\n", end="\n\n")
        if arguments.write:
            write(make.__name__, table)


if __name__ == "__main__":
    main()
