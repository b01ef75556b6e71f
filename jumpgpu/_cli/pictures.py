"""The picture files that commands write."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from .._base.checks import InputError
from .._io.atomic import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@contextlib.contextmanager
def picture(flag: str, path: Path, inputs: Iterable[str | Path | None] = ()) -> Iterator["Figure"]:
    """A figure that is saved if the block ends well. A missing library or folder shows before the wait."""
    if (kind := path.suffix[1:].lower()) not in ("png", "svg", "pdf"):
        raise InputError(f"{flag} must name a .png, .svg or .pdf file, got {path}", flag[2:])
    from matplotlib.figure import Figure

    with write_atomically(path, inputs) as file:
        figure = Figure()
        yield figure
        figure.savefig(file, format=kind)
