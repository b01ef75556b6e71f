"""Counts a fit's batches of prices, and shows its stage and its error if asked."""

from typing import Any, Self

from .._base.progress import progress_console


class Tracker:
    def __init__(self, title: str, visible: bool) -> None:
        self.calls = 0
        self._title, self._stage, self._error = title, "starting", ""
        self._status: Any = None
        if visible:
            self._status = progress_console().status(title)

    def __enter__(self) -> Self:
        if self._status:
            self._status.start()
        return self

    def __exit__(self, *error: object) -> None:
        if self._status:
            self._status.stop()

    def show(self, stage: str) -> None:
        self._stage = stage
        if self._status and not self._status.console.is_terminal:
            self._status.console.print(self._line())

    def report(self, vol_error: float) -> None:
        """That of the best model so far."""
        self._error = f", error {100 * vol_error:.3f} vol points"

    def count(self) -> None:
        self.calls += 1
        if self._status:
            self._status.update(f"{self._line()}, {self.calls} batches priced")

    def _line(self) -> str:
        return f"{self._title}: {self._stage}{self._error}"
