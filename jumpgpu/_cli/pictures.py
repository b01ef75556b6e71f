"""The picture files that commands write."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from .._base.checks import InputError
from .._io.atomic import Create, Name, all_or_nothing

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@contextlib.contextmanager
def picture_among(flag: str, path: Path | None, create: Create) -> Iterator["Figure | None"]:
    """A figure that is saved if the block ends well. A missing library or folder shows before the wait."""
    if path is None:
        yield None
        return
    if (kind := path.suffix[1:].lower()) not in ("png", "svg", "pdf"):
        raise InputError(f"{flag} must name a .png, .svg or .pdf file, got {path}", flag[2:])
    from matplotlib.figure import Figure

    file, figure = create(path), Figure()
    yield figure
    figure.savefig(file, format=kind)


@contextlib.contextmanager
def picture(flag: str, path: Path | None, *inputs: Name | None) -> Iterator["Figure | None"]:
    """For a command that writes nothing else."""
    with all_or_nothing(inputs) as create, picture_among(flag, path, create) as figure:
        yield figure
