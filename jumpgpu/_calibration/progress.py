"""Counts a fit's calls of `price`, and shows them if asked."""

from typing import Any, Self

from .._base.progress import progress_console


class Tracker:
    def __init__(self, title: str, visible: bool) -> None:
        self.calls = 0
        self._title, self._stage = title, "starting"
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
            self._status.console.print(f"{self._title}: {stage}")

    def count(self) -> None:
        self.calls += 1
        if self._status:
            self._status.update(f"{self._title}: {self._stage}, {self.calls} batches priced")
