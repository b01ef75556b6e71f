"""Counts the rows or scenarios that are not ok, and says why."""

import sys
from dataclasses import dataclass, field

import polars as pl

from .._books.valuation import not_ok
from .._problem.status import Status
from .terminal import printable

_SHOWN_FAILURES = 10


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
        failures = not_ok(statuses)
        self.count += len(statuses)
        self.failed += len(failures)
        self.examples = list(dict.fromkeys([*self.examples, *failures.head(1000)]))[: _SHOWN_FAILURES + 1]

    def report_failures(self, remark: str = "") -> None:
        if self.all_ok:
            return
        reasons = {status.value: f"{status}: {status.message}" for status in Status}
        lines = [f"{self.failed:,} of {self.count:,} {self.things} are not ok{remark}:"]
        for text in self.examples[:_SHOWN_FAILURES]:
            lines.append(reasons.get(text) or printable(text).removeprefix("invalid: "))
        if len(self.examples) > _SHOWN_FAILURES:
            lines.append("and more")
        print(*lines, sep="\n  ", file=sys.stderr)
