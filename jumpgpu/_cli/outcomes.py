"""Counts the rows or scenarios that are not ok, and says why."""

from dataclasses import dataclass, field

import polars as pl

from .._books.valuation import not_ok
from .._problem.status import Status
from .messages import printable, tell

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
        tell(f"{self.failed:,} of {self.count:,} {self.things} are not ok{remark}:")
        for text in self.examples[:_SHOWN_FAILURES]:
            tell(reasons.get(text) or printable(text).removeprefix("invalid: "), indent="  ")
        if len(self.examples) > _SHOWN_FAILURES:
            tell("and more", indent="  ")
