"""What `jumpgpu price` tells a person: the first rows, the totals and the failures."""

import sys
from enum import IntEnum, auto
from pathlib import Path

import polars as pl

from .._books.valuation import free_name
from .._inputs.models import Model
from .._io import schema
from .outcomes import Outcomes
from .terminal import Columns, fits, input_texts, print_remark, print_table, printable, result_texts

_SHOWN_ROWS = 200
_SHOWN_TOTALS = 20


class _Rank(IntEnum):
    """The order in which columns get room on a narrow terminal."""

    ALWAYS = auto()
    CLASS = auto()
    USEFUL = auto()
    OTHER = auto()
    PARAMETER = auto()
    POSITION_GREEK = auto()


_RANKS = {
    **dict.fromkeys(("kind", "strike", "expiry"), _Rank.ALWAYS),
    **dict.fromkeys(("style", "model"), _Rank.CLASS),
    **dict.fromkeys(("underlying", "quantity", "spot"), _Rank.USEFUL),
}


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
        """Inputs that are the same in every row go in a title above the table."""
        inputs = {c.name: input_texts(c) for c in frame if c.name not in self._results}
        columns = inputs | {name: result_texts(frame[name], result) for name, result in self._results.items()}
        if len(frame) > 1 or not fits(columns):
            same = [name for name in inputs if len(set(inputs[name])) == 1 and self._field(name) != "strike"]
            titles = {name: columns.pop(name)[0] for name in same}
            if title := ", ".join(f"{printable(name)} {text}" for name, text in titles.items() if text):
                print_remark(title)
        shown = self._fitting(columns)
        print_table({name: texts for name, texts in columns.items() if name in shown})
        left_out = [printable(name) for name in columns if name not in shown]
        if more := self.outcomes.count - len(frame):
            left_out.insert(0, f"{more:,} more rows")
        if left_out:
            print_remark(f"Not shown: {', '.join(left_out)}. -o FILE writes everything.")

    def _fitting(self, columns: Columns) -> Columns:
        shown: Columns = {}
        for rank in _Rank:
            alike = [name for name in columns if self._rank(name) == rank]
            # Some of a model's parameters, or of the Greeks, without the rest would mislead.
            for names in [alike] if rank >= _Rank.PARAMETER else [[name] for name in alike]:
                wider = shown | {name: columns[name] for name in names}
                if rank == _Rank.ALWAYS or fits(wider):
                    shown = wider
        return shown

    def _field(self, column: str) -> str:
        return self.fields.get(column, column if column in schema.owners() else "")

    def _rank(self, column: str) -> _Rank:
        if column in self._results:
            return _Rank.POSITION_GREEK if self._results[column].startswith("position_") else _Rank.ALWAYS
        field = self._field(column)
        is_parameter = any(issubclass(owner, Model) for owner in schema.owners().get(field, []))
        return _Rank.PARAMETER if is_parameter else _RANKS.get(field, _Rank.OTHER)

    def _show_totals(self, totals: pl.DataFrame, on_terminal: bool) -> None:
        totals = _with_grand_total(totals, "total" if self.outcomes.all_ok else "total of priced rows")
        names, sums = totals["underlying"], totals.drop("underlying")
        if on_terminal or sys.stderr.isatty():
            texts = {c.name.removeprefix("position_"): result_texts(c, "value") for c in sums}
            print(file=sys.stdout if on_terminal else sys.stderr)
            print_table({"position": input_texts(names)} | texts, stderr=not on_terminal)
            return
        for name, row in zip(names, sums.rows(named=True), strict=True):
            amounts = ", ".join(f"{result} {x:.2f}" for result, x in row.items() if x is not None)
            print(f"{printable(name or '')}: {amounts}", file=sys.stderr)


def _with_grand_total(totals: pl.DataFrame, label: str) -> pl.DataFrame:
    """Greeks add up only within an underlying."""
    if len(totals) == 1:
        return totals.with_columns(underlying=pl.lit(label))
    whole = pl.DataFrame({"underlying": [label], "value": [totals["value"].sum()]})
    return pl.concat([totals, whole], how="diagonal") if len(totals) <= _SHOWN_TOTALS else whole
