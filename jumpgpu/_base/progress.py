"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.console import Console


def progress_console() -> "Console":
    """In a notebook it takes plain text, as a log does: animations would need widgets there."""
    from rich.console import Console

    console = Console(stderr=True)
    return Console(stderr=True, force_jupyter=False, force_terminal=False) if console.is_jupyter else console


@contextmanager
def progress_bar(shown: bool, transient: bool = False, prices: int = 0) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with each further share of the job that is done, or each number of its `prices`."""
    if not shown:
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    if (console := Console(stderr=True)).is_jupyter:
        yield from _percentage(progress_console(), prices or 1)
        return
    columns: list[Any] = [
        *Progress.get_default_columns(),
        *([MofNCompleteColumn(), "prices"] if prices else []),
    ]
    with Progress(*columns, console=console, transient=transient, redirect_stdout=False) as bar:
        task = bar.add_task("Pricing", total=prices or 1)
        yield lambda share: bar.advance(task, share)


def _percentage(console: "Console", total: int) -> Iterator[Callable[[float], None]]:
    """A notebook can go back to the start of a line."""
    done = 0.0

    def advance(share: float) -> None:
        nonlocal done
        done += share / total
        print(f"\rPricing {done:4.0%}", end="", file=console.file, flush=True)

    advance(0)
    try:
        yield advance
    finally:
        print(file=console.file)
