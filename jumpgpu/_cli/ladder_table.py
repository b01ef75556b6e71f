"""A scenario ladder on a terminal."""

import polars as pl

from .._books.ladder import RESULTS
from .messages import tell
from .terminal import Columns, fits, fitting, input_texts, print_remark, print_table, result_texts


def show_ladder(table: pl.DataFrame) -> None:
    """The first shock goes down the page, and the second across it if there is room."""
    axes = table.columns[: table.columns.index(RESULTS[0])]
    shocks = [name for name in axes if name.endswith(("_scale", "_shift")) and table[name].dtype.is_float()]
    labels = {name: input_texts(table[name]) for name in axes}
    labels |= {name: [f"{x:g}" for x in table[name]] for name in shocks}
    results = {name: result_texts(table[name], name) for name in table.columns[len(axes) :]}
    has_greeks = len(results) > len(RESULTS)
    if len(shocks) > 1 and not has_greeks and fits(wide := _pivoted(labels, results, across=shocks[1])):
        error = max(table["error"].fill_null(0))
        print_remark(f"Profit and loss, with {shocks[1]} across; error at most {error:.1e}")
        print_table(wide)
    else:
        results = {name.removeprefix("position_"): texts for name, texts in results.items()}
        spare = [["status"], ["error"]] if set(results["status"]) == {"ok"} else [["error"]]
        print_table(fitting(labels | results, spare), keys=len(labels))


def show_tail(table: pl.DataFrame) -> None:
    """The value at risk at a level is the least loss that no more than the rest of the scenarios exceed."""
    if table["pnl"].has_nulls() or len(table) < 20:
        return
    ordered = table.sort("pnl")
    levels = [level for level in (95, 99) if len(table) * (100 - level) >= 100]
    losses = ", ".join(f"{-ordered['pnl'][len(table) * (100 - x) // 100]:z,.2f} at {x}%" for x in levels)
    worst = f"{-ordered['pnl'][0]:z,.2f}, in {input_texts(ordered['scenario'])[0]}"
    tell(f"Value at risk: {losses}. Worst loss: {worst}")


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
