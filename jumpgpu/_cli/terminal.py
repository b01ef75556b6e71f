"""Tables as a person reads them on a terminal."""

import math
import re
from collections.abc import Collection, Iterable

import polars as pl
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from .messages import printable

Columns = dict[str, list[str]]

_SHOWN_ROWS, _LONGEST_CELL = 200, 24
_FAILURES = {"invalid", "grid_limit", "precision_limit", "not_finite", "FAILED"}


class FirstRows:
    """As much of a table as a terminal is shown."""

    def __init__(self) -> None:
        self.frame, self._count = pl.DataFrame(), 0

    def add(self, batch: pl.DataFrame) -> None:
        self.frame = pl.concat([self.frame, batch.head(_SHOWN_ROWS - len(self.frame))], how="diagonal")
        self._count += len(batch)

    def say_left_out(self, columns: Iterable[str]) -> None:
        more = self._count - len(self.frame)
        if left_out := [*[f"{more:,} more rows"] * bool(more), *map(printable, columns)]:
            print_remark(f"Not shown: {', '.join(left_out)}. -o FILE writes everything.")


def input_texts(column: pl.Series) -> list[str]:
    def text(cell: object) -> str:
        shown = printable(f"{cell:.10g}" if isinstance(cell, float) else str(cell))
        return shown if len(shown) <= _LONGEST_CELL else shown[: _LONGEST_CELL - 1] + "…"

    return ["" if cell is None else text(cell) for cell in column.to_list()]


def result_texts(column: pl.Series, result: str) -> list[str]:
    """`result` says what the column holds, as its name may have a suffix."""
    if result == "status":
        return [status.partition(":")[0] for status in column]
    if result == "error":
        return ["" if x is None else f"{x:.0e}" if x else "0" for x in column]
    is_money = result in ("value", "pnl") or result.startswith("position_")
    form = "z,.2f" if is_money else f"z.{_places(column)}f"
    return ["" if x is None else format(x, form) for x in column]


def _places(column: pl.Series) -> int:
    """Four, or enough for four digits of the largest number."""
    largest = column.abs().max()
    if not isinstance(largest, float) or not 0 < largest < math.inf:
        return 4
    return min(10, max(4, 3 - math.floor(math.log10(largest))))


def fits(columns: Columns) -> bool:
    return _width(columns) <= _console().width


def print_remark(text: str) -> None:
    _console().print(text, style="dim")


def fitting(columns: Columns, spare: Iterable[Collection[str]]) -> Columns:
    """The columns that fit. `spare` lists the sets that may be left out, each whole, the most useful first."""
    optional = list(spare)
    shown = set(columns).difference(*optional)
    for names in optional:
        if fits({name: columns[name] for name in columns if name in shown or name in names}):
            shown.update(names)
    return {name: texts for name, texts in columns.items() if name in shown}


def print_table(columns: Columns, stderr: bool = False, keys: int = 1) -> None:
    """No number is cut or wrapped: what does not fit goes in a table below, beside the first `keys` columns."""
    console, names = _console(stderr), list(columns)
    panels = [names[: keys + 1]]
    for name in names[keys + 1 :]:
        if _width({other: columns[other] for other in (*panels[-1], name)}) > console.width:
            panels.append(names[:keys])
        panels[-1].append(name)
    for index, panel in enumerate(panels):
        if index:
            console.print()
        _print_panel({name: columns[name] for name in panel}, console)


def _print_panel(columns: Columns, console: Console) -> None:
    table = Table(box=None, pad_edge=False, header_style="bold")
    for name, texts in columns.items():
        is_number = all(re.fullmatch(r"[-+\d.,e%*]*", text) for text in texts)
        table.add_column(printable(name), justify="right" if is_number else "left", no_wrap=True)
    for row in zip(*columns.values(), strict=True):
        table.add_row(*(Text(text, "red" if text in _FAILURES else "") for text in row))
    console.width = max(console.width, _width(columns))
    console.print(table)


def _console(stderr: bool = False) -> Console:
    return Console(stderr=stderr, highlight=False, markup=False, emoji=False)


def _width(columns: Columns) -> int:
    return sum(max(map(cell_len, [name, *texts])) + 2 for name, texts in columns.items()) - 2
