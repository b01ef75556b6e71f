"""Results as a person reads them on a terminal."""

import math
import re
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from .._books.valuation import free_name
from .._io import schema
from .._models import Model

_SHOWN_ROWS = 200
_SHOWN_FAILURES = 10
_SHOWN_TOTALS = 20
_ALWAYS = 5
_ESSENTIAL = ("kind", "strike", "expiry")
_USEFUL = ("underlying", "style", "model", "quantity", "spot")


def _printable(text: str) -> str:
    """A cell must not be able to steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).strip()


@dataclass
class Outcomes:
    things: str
    count: int = 0
    failed: int = 0
    examples: list[str] = field(default_factory=list)

    @property
    def all_ok(self) -> bool:
        return not self.failed

    def add(self, statuses: pl.Series) -> None:
        failures = statuses.filter(~statuses.is_in(["ok", "not_estimated"]))
        self.count += len(statuses)
        self.failed += len(failures)
        self.examples = list(dict.fromkeys([*self.examples, *failures.head(1000)]))[: _SHOWN_FAILURES + 1]

    def report_failures(self, remark: str = "") -> None:
        from .._result import Status

        if self.failed:
            reasons = {status.value: f"{status}: {status.message}" for status in Status}
            lines = [
                reasons.get(text) or _printable(text).removeprefix("invalid: ") for text in self.examples
            ]
            lines[_SHOWN_FAILURES:] = ["and more"] * (len(lines) > _SHOWN_FAILURES)
            print(
                f"{self.failed:,} of {self.count:,} {self.things} are not ok{remark}:",
                *lines,
                sep="\n  ",
                file=sys.stderr,
            )


class BookSummary:
    """What is said of a book once all its batches have gone by."""

    def __init__(self, fields: dict[str, str]) -> None:
        """`fields` gives the field of each column that has one."""
        self.fields, self.outcomes = fields, Outcomes("rows")
        self._head: list[pl.DataFrame] = []
        self._results: dict[str, str] = {}
        self._totals: list[pl.DataFrame] = []

    def add(self, cells: pl.DataFrame, results: list[pl.Series]) -> pl.DataFrame:
        """Take in a batch, and give it with its results."""
        self._results = {free_name(column.name, cells.columns): column.name for column in results}
        frame = pl.DataFrame(results)
        self.outcomes.add(frame["status"])
        if "value" in frame.columns:
            names = [column for column, name in self.fields.items() if name == "underlying"]
            key = cells[names[0]].cast(pl.String).str.strip_chars() if names else pl.lit("")
            positions = frame.select(pl.col("^(value|position_.*)$")).with_columns(underlying=key)
            totals = pl.concat([*self._totals, positions], how="diagonal")
            self._totals = [totals.group_by("underlying", maintain_order=True).sum()]
        return cells.hstack([column.alias(name) for name, column in zip(self._results, results, strict=True)])

    def keep(self, batch: pl.DataFrame) -> None:
        if room := _SHOWN_ROWS - sum(map(len, self._head)):
            self._head.append(batch.head(room))

    def show(self, on_terminal: bool, output: Path | None) -> None:
        if on_terminal:
            self._show_rows(pl.concat(self._head))
        elif output is not None and sys.stderr.isatty():
            print(f"Wrote {self.outcomes.count:,} rows to {output}", file=sys.stderr)
        if self._totals and self.outcomes.count:
            self._show_totals(self._totals[0], on_terminal)
        self.outcomes.report_failures()

    def _show_rows(self, frame: pl.DataFrame) -> None:
        columns = {column.name: _texts(column, self._results.get(column.name)) for column in frame}
        inputs = [name for name in columns if name not in self._results]
        same = [name for name in inputs if len(set(columns[name])) == 1 and self._field(name) != "strike"]
        if len(frame) > 1 or not self._fits(columns):
            title = ", ".join(f"{_printable(name)} {text}" for name in same if (text := columns.pop(name)[0]))
            _console().print(title, style="dim") if title else None
        shown = {name: texts for name, texts in columns.items() if self._importance(name) == _ALWAYS}
        for rank in reversed(range(_ALWAYS)):
            alike = [name for name in columns if self._importance(name) == rank]
            # Some of a model's parameters without the rest would mislead.
            for names in [alike] if rank < 2 else [[name] for name in alike]:
                if self._fits(wider := shown | {name: columns[name] for name in names}):
                    shown = wider
        _print_table({name: texts for name, texts in columns.items() if name in shown})
        left_out = [f"{self.outcomes.count - len(frame):,} more rows"] * (self.outcomes.count > len(frame))
        left_out += [_printable(name) for name in columns if name not in shown]
        if left_out:
            _console().print(f"Not shown: {', '.join(left_out)}. -o FILE writes everything.", style="dim")

    def _field(self, column: str) -> str:
        return self.fields.get(column, column if column in schema.owners() else "")

    def _importance(self, column: str) -> int:
        """The least important columns give way on a narrow terminal."""
        if column in self._results:
            return 0 if self._results[column].startswith("position_") else _ALWAYS
        name = self._field(column)
        if name in _ESSENTIAL + _USEFUL:
            return _ALWAYS if name in _ESSENTIAL else 4 if name in ("style", "model") else 3
        owners = schema.owners().get(name)
        return 1 if owners and issubclass(owners[0], Model) else 2

    def _fits(self, columns: dict[str, list[str]]) -> bool:
        return _width(columns) <= _console().width

    def _show_totals(self, totals: pl.DataFrame, on_terminal: bool) -> None:
        """Greeks add up only within an underlying."""
        label = "total" if self.outcomes.all_ok else "total of priced rows"
        if len(totals) > 1:
            whole = pl.DataFrame({"underlying": [label], "value": [totals["value"].sum()]})
            totals = pl.concat([totals, whole], how="diagonal") if len(totals) <= _SHOWN_TOTALS else whole
        else:
            totals = totals.with_columns(underlying=pl.lit(label))
        if on_terminal or sys.stderr.isatty():
            names = {name: name.removeprefix("position_") for name in totals.columns} | {
                "underlying": "position"
            }
            _console(not on_terminal).print()
            _print_table(
                {names[c.name]: _texts(c, None if c.dtype == pl.String else "value") for c in totals},
                not on_terminal,
            )
            return
        for name, *sums in totals.rows():
            named = zip(totals.columns[1:], sums, strict=True)
            print(
                f"{_printable(name or '')}: " + ", ".join(f"{k} {x:.2f}" for k, x in named if x is not None),
                file=sys.stderr,
            )


def show_ladder(table: pl.DataFrame) -> None:
    """The first shock goes down the page, and the second across it if there is room."""
    axes = table.columns[:-4]
    shocks = [name for name in axes if name.endswith(("_scale", "_shift"))]
    labels = {
        name: [f"{x:g}" for x in table[name]] if name in shocks else _texts(table[name], None)
        for name in axes
    }
    columns = labels | {
        name: _texts(table[name], "value" if name == "pnl" else name) for name in table.columns[-4:]
    }
    if len(shocks) > 1:
        across, down = shocks[1], [name for name in axes if name != shocks[1]]
        places = list(zip(*(labels[name] for name in down), strict=True))
        marked = [
            pnl + "*" * (status != "ok")
            for pnl, status in zip(columns["pnl"], columns["status"], strict=True)
        ]
        cells = dict(zip(zip(places, labels[across], strict=True), marked, strict=True))
        rows = list(dict.fromkeys(places))
        wide = {name: [row[i] for row in rows] for i, name in enumerate(down)}
        wide |= {size: [cells[row, size] for row in rows] for size in dict.fromkeys(labels[across])}
        error = max(table["error"].fill_null(0))
        if _width(wide) <= _console().width:
            _console().print(
                f"Profit and loss, with {across} across; error at most {error:.1e}",
                style="dim",
            )
            columns = wide
    _print_table(columns)


def _texts(column: pl.Series, result: str | None) -> list[str]:
    def text(cell: Any) -> str:
        if result is None:
            shown = _printable(f"{cell:.10g}" if isinstance(cell, float) else str(cell))
            return shown if len(shown) <= 24 else shown[:23] + "…"
        if result == "status":
            return cell.partition(":")[0]
        if result == "error":
            return f"{cell:.0e}" if cell else "0"
        return (
            f"{cell:z,.2f}" if result == "value" or result.startswith("position_") else f"{cell:z.{places}f}"
        )

    largest = column.abs().max() if result and column.dtype.is_float() else None
    places = (
        min(10, max(4, 3 - math.floor(math.log10(largest))))
        if isinstance(largest, float) and 0 < largest < math.inf
        else 4
    )
    return ["" if cell is None else text(cell) for cell in column.to_list()]


def _console(stderr: bool = False) -> Any:
    from rich.console import Console

    return Console(stderr=stderr, highlight=False, markup=False, emoji=False)


def _width(columns: dict[str, list[str]]) -> int:
    return sum(max(map(len, [name, *texts])) + 2 for name, texts in columns.items()) - 2


def _print_table(columns: dict[str, list[str]], stderr: bool = False) -> None:
    """Numbers are never cut short: a table too wide for the terminal is left to wrap."""
    from rich.table import Table
    from rich.text import Text

    table, console = Table(box=None, pad_edge=False, header_style="bold"), _console(stderr)
    for name, texts in columns.items():
        is_number = all(re.fullmatch(r"[-+\d.,e%*]*", text) for text in texts)
        table.add_column(_printable(name), justify="right" if is_number else "left", no_wrap=True)
    failures = {"invalid", "grid_limit", "precision_limit", "not_finite"}
    for row in zip(*columns.values(), strict=True):
        table.add_row(*(Text(text, "red" if text in failures else "") for text in row))
    console.width = max(console.width, _width(columns))
    console.print(table)
