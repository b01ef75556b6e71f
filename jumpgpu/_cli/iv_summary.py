"""What `jumpgpu iv` tells a person: the first rows, and how many have no vol and why."""

import sys
from collections import Counter

import polars as pl

from .._implied.spreads import STATUS_OF
from .._io.schema import TERMS
from .outcomes import Outcomes
from .terminal import FirstRows, fitting, input_texts, print_table, result_texts

_VOLS = ("bid_vol", "mid_vol", "ask_vol")
_FAILURES = "^(unreadable|not_converged|invalid)"
"""Any other status is an answer: that quote has no vol."""


class VolSummary:
    def __init__(self, greeks: tuple[str, ...]) -> None:
        self.greeks, self.outcomes = greeks, Outcomes("rows")
        self._counts: Counter[str] = Counter()
        self.first_rows = FirstRows()
        self._columns: dict[str, str] = {}

    def add(self, table: pl.DataFrame, meanings: dict[str, str]) -> None:
        """`meanings` gives the field or the result that each column holds, if any."""
        self._columns = {meaning: column for column, meaning in meanings.items()}
        status = table[self._columns["status"]]
        self._counts.update(status.str.replace(":.*", "").to_list())
        self.outcomes.add(status.set(~status.str.contains(_FAILURES), "ok"))

    def show(self) -> None:
        if self.first_rows.frame.width:
            self._show_rows(self.first_rows.frame)
        tally = ", ".join(f"{count:,} {status}" for status, count in self._counts.most_common())
        print(f"Mid vols: {tally or 'no rows'}", file=sys.stderr)
        self.outcomes.report_failures()

    def _show_rows(self, frame: pl.DataFrame) -> None:
        def headers(*meanings: str) -> list[str]:
            return [self._columns[meaning] for meaning in meanings if meaning in self._columns]

        statuses = {name: frame[column] for name in STATUS_OF for column in headers(STATUS_OF[name])}
        results = headers(*_VOLS, *self.greeks)
        columns = {c.name: input_texts(c) for c in frame if c.name not in headers(*STATUS_OF.values())}
        columns |= {name: result_texts(frame[name], "vol") for name in results}
        columns |= {name: [f"{x:.4f}" if x else "" for x in frame[name]] for name in headers("years")}
        if any(why := [_why(row) for row in pl.DataFrame(statuses).rows(named=True)]):
            columns["why none"] = why
        contract = headers(*TERMS) if "strike" in self._columns else headers("symbol")
        essential = [*contract, *headers(*_VOLS), "why none"]
        essential += [] if "expiry" in self._columns else headers("years")
        useful = [headers("underlying"), *map(headers, self.greeks), headers("bid", "ask", "price")]
        rest = [[name] for name in columns if name not in essential and not any(name in x for x in useful)]
        shown = fitting(columns, [*useful, *rest])
        print_table(shown, keys=len(contract))
        self.first_rows.say_left_out(name for name in columns if name not in shown)


def _why(statuses: dict[str, str]) -> str:
    """The reason that the mid has no vol, or else the bid or the ask."""
    for name, status in statuses.items():
        if status != "ok":
            return status.partition(":")[0] if name == "mid" else f"{name} {status}"
    return ""
