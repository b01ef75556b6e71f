"""Writes a file whole or not at all."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from .._base.checks import InputError


def refuse_to_overwrite(
    path: str | os.PathLike[str], inputs: Iterable[str | os.PathLike[str] | None]
) -> None:
    """Raise if `path` is one of `inputs` under any name. "-" is standard input."""
    for source in (os.fspath(source) for source in inputs if source):
        with contextlib.suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(0) if source == "-" else os.stat(source)):
                raise InputError(
                    f"the output {os.fspath(path)} is also an input; choose another name", "output"
                )


@contextlib.contextmanager
def write_atomically(
    path: str | os.PathLike[str], inputs: Iterable[str | os.PathLike[str] | None] = ()
) -> Iterator[BinaryIO]:
    """A binary file that becomes `path` if the block ends well, and vanishes if it does not."""
    refuse_to_overwrite(path, inputs)
    if os.path.exists(path) and not os.path.isfile(path):
        # A pipe or a device cannot be replaced, and open() explains a directory.
        with open(path, "wb") as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))
    draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.part")
    try:
        with open(draft, "xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        if error.errno and error.filename in (None, str(draft)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise
    finally:
        draft.unlink(missing_ok=True)
