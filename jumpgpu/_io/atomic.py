"""Writes files whole or not at all."""

import contextlib
import errno
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from .._base.checks import InputError

Name = str | os.PathLike[str]
Create = Callable[[Name], BinaryIO]


@contextlib.contextmanager
def all_or_nothing(inputs: Iterable[Name | None] = ()) -> Iterator[Create]:
    """Gives a function that opens an output. All of them appear if the block ends well, and else none does.

    No output may be one of `inputs`, among which "-" is standard input.
    """
    sources = [os.fspath(source) for source in inputs if source]
    drafts: dict[Path, tuple[Path, str]] = {}
    files: list[BinaryIO] = []
    names: list[str] = []

    def create(path: Name) -> BinaryIO:
        _refuse_to_overwrite(name := os.fspath(path), sources)
        names.append(name)
        if os.path.exists(name) and not os.path.isfile(name):
            # A pipe or a device cannot be replaced, and open() explains a directory.
            return stack.enter_context(open(name, "wb"))
        if (target := Path(os.path.realpath(name))) in (other for other, _ in drafts.values()):
            raise InputError(f"two outputs are both {name}; they must name different files", "output")
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), name)
        draft = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.part")
        drafts[draft] = target, name
        files.append(stack.enter_context(open(draft, "xb")))  # noqa: SIM115
        if target.exists():
            shutil.copymode(target, draft)
        return files[-1]

    try:
        with contextlib.ExitStack() as stack:
            yield create
            for file in files:
                file.flush()
                os.fsync(file.fileno())
        for draft, (target, _) in drafts.items():
            os.replace(draft, target)
    except OSError as error:
        if error.filename is None and error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT) and names:
            raise OSError(error.errno, error.strerror, " or ".join(names)) from None
        for draft, (_, name) in drafts.items():
            if error.filename == str(draft):
                raise OSError(error.errno, error.strerror, name) from None
        raise
    finally:
        for draft in drafts:
            with contextlib.suppress(OSError):
                draft.unlink()


def _refuse_to_overwrite(path: str, sources: list[str]) -> None:
    for source in sources:
        with contextlib.suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(0) if source == "-" else os.stat(source)):
                raise InputError(f"the output {path} is also an input; choose another name", "output")
