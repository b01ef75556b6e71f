"""What `jumpgpu price` tells a person: the first rows, the totals and the failures."""

import sys
from pathlib import Path

import polars as pl

from .._books.totals import Totals
from .._books.valuation import Valuation, by_free_names
from .._inputs.models import Model
from .._io import schema
from .._io.schema import TERMS
from .messages import printable, tell
from .outcomes import Outcomes
from .terminal import Columns, FirstRows, fits, fitting, input_texts, print_remark, print_table, result_texts

_SHOWN_TOTALS = 40
_BY_USE = ("underlying", "quantity", "value", "style", "model", "spot", "status", "error")
"""The order in which columns get room on a narrow terminal, after the contract, the price and the Greeks."""


class BookSummary:
    """What is said of a book once all its batches have gone by."""

    def __init__(self, fields: dict[str, str], greeks: tuple[str, ...], adds_underlying: bool) -> None:
        """`fields` gives the field of each column that has one."""
        self.fields, self.outcomes, self.totals = fields, Outcomes("rows"), Totals(greeks)
        self._greeks, self._adds_underlying = greeks, adds_underlying
        self.first_rows = FirstRows()
        self._results: dict[str, str] = {}

    def add(self, cells: pl.DataFrame, priced: Valuation) -> pl.DataFrame:
        """Take in a batch, and give it with its results."""
        results = by_free_names(priced.columns(self._greeks, self._adds_underlying), cells.columns)
        self._results = {name: column.name for name, column in results.items()}
        self.outcomes.add(priced.statuses)
        if priced.size is not None:
            self.totals.add(priced)
        return cells.with_columns(**results)

    def show(self, on_terminal: bool, output: Path | None) -> None:
        if on_terminal:
            self._show_rows(self.first_rows.frame)
        elif output is not None and sys.stderr.isatty():
            print(f"Wrote {self.outcomes.count:,} rows to {output}", file=sys.stderr)
        if "value" in self._results.values() and self.outcomes.count:
            _show_totals(self.totals.table(), on_terminal)
        self.outcomes.report_failures()

    def _show_rows(self, frame: pl.DataFrame) -> None:
        """Inputs that are the same in every row go in a title above the table."""
        results = {name: result for name, result in self._results.items() if result != "underlying"}
        inputs = {c.name: input_texts(c) for c in frame if c.name not in results}
        columns = inputs | {name: result_texts(frame[name], result) for name, result in results.items()}
        if len(frame) > 1 or not fits(columns):
            same = [name for name in inputs if len(set(inputs[name])) == 1]
            titles = {x: columns.pop(x)[0] for x in same if self._role(x) not in ("strike", "symbol")}
            if title := ", ".join(f"{printable(name)} {text}" for name, text in titles.items() if text):
                print_remark(title)
        shown = self._fitting(columns)
        print_table(shown, keys=len(shown.keys() - results.keys()))
        if "status" not in map(results.get, shown):
            print_remark("Every status is ok.")
        self.first_rows.say_left_out(x for x in columns if x not in shown and results.get(x) != "status")

    def _fitting(self, columns: Columns) -> Columns:
        roles = {name: self._role(name) for name in columns}
        contract = ("symbol",) if "symbol" in roles.values() else TERMS
        needed = {*contract, "price", *self._greeks, *["status"] * (not self.outcomes.all_ok)}
        if not fits({name: texts for name, texts in columns.items() if roles[name] in needed}):
            # The table will come in parts anyway.
            needed |= {"underlying", "quantity", "value"}
        spare = [name for name in columns if roles[name] not in needed]
        # A symbol shows its underlying.
        by_use = _BY_USE["symbol" in contract :]
        first = [name for role in by_use for name in spare if roles[name] == role]
        # Some of a model's parameters, or of the Greeks, without the rest would mislead.
        parameters = [name for name in spare if name not in self._results and _is_parameter(roles[name])]
        positions = [name for name in spare if roles[name].startswith("position_")]
        others = [name for name in spare if name not in (*first, *parameters, *positions)]
        return fitting(columns, [*([name] for name in (*first, *others)), parameters, positions])

    def _role(self, column: str) -> str:
        if column in self._results:
            return self._results[column]
        field = self.fields.get(column, column if column in schema.owners() else "")
        return "quantity" if field in ("side", "long", "short") else "" if field in self._greeks else field


def _is_parameter(field: str) -> bool:
    return any(issubclass(owner, Model) for owner in schema.owners().get(field, []))


def _show_totals(totals: pl.DataFrame, on_terminal: bool) -> None:
    hidden = max(0, len(totals) - 1 - _SHOWN_TOTALS)
    totals = pl.concat([totals[:-1].head(_SHOWN_TOTALS), totals[-1:]])
    rows = zip(input_texts(totals["underlying"]), totals["unpriced"], strict=True)
    names = [(name or "(none)") + " of priced rows" * bool(unpriced) for name, unpriced in rows]
    sums = totals.drop("underlying", "unpriced").rename(lambda name: name.replace("position_cash", "cash"))
    if on_terminal or sys.stderr.isatty():
        texts = {c.name.removeprefix("position_"): result_texts(c, "value") for c in sums}
        print(file=sys.stdout if on_terminal else sys.stderr)
        print_table({"position": names} | texts, stderr=not on_terminal)
    else:
        for name, row in zip(names, sums.rows(named=True), strict=True):
            amounts = ", ".join(f"{result} {x:z.2f}" for result, x in row.items() if x is not None)
            print(f"{name}: {amounts}", file=sys.stderr)
    if hidden:
        tell(f"{hidden:,} more underlyings are in the total. --totals FILE writes them all.")
