"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress_bar(shown: bool, transient: bool = False) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with each further share of the job that is done."""
    if not shown:
        yield lambda share: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=transient, redirect_stdout=False) as bar:
        task = bar.add_task("Pricing", total=1)
        yield lambda share: bar.advance(task, share)
