"""A scenario ladder on a terminal."""

import polars as pl

from .._books.scenarios import RESULTS
from .terminal import Columns, fits, input_texts, print_remark, print_table, result_texts


def show_ladder(table: pl.DataFrame) -> None:
    """The first shock goes down the page, and the second across it if there is room."""
    axes = [name for name in table.columns if name not in RESULTS]
    shocks = [name for name in axes if name.endswith(("_scale", "_shift")) and table[name].dtype.is_float()]
    labels = {
        name: [f"{x:g}" for x in table[name]] if name in shocks else input_texts(table[name]) for name in axes
    }
    results = {name: result_texts(table[name], name) for name in RESULTS}
    if len(shocks) > 1 and fits(wide := _pivoted(labels, results, across=shocks[1])):
        error = max(table["error"].fill_null(0))
        print_remark(f"Profit and loss, with {shocks[1]} across; error at most {error:.1e}")
        print_table(wide)
    else:
        print_table(labels | results)


def _pivoted(labels: Columns, results: Columns, across: str) -> Columns:
    """A column of profit and loss for each size of one shock. A star marks a scenario that is not ok."""
    down = [name for name in labels if name != across]
    places = list(zip(*(labels[name] for name in down), strict=True))
    outcomes = zip(results["pnl"], results["status"], strict=True)
    marked = [pnl if status == "ok" else pnl + "*" for pnl, status in outcomes]
    cells = dict(zip(zip(places, labels[across], strict=True), marked, strict=True))
    rows = list(dict.fromkeys(places))
    wide = {name: [row[i] for row in rows] for i, name in enumerate(down)}
    return wide | {size: [cells[row, size] for row in rows] for size in dict.fromkeys(labels[across])}
