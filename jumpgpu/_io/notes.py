"""What a reader tells its user. Messages name flags, and a caller in Python is told their keywords."""

import contextlib
import re
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar

from .._base.arrays import Ints
from .._base.checks import InputError

_COLUMN = re.compile(r"""--column (?:'(\w+)=([^']*)'|(\w+)=(\w*))""")
_FLAG = re.compile(r"(?<![\w'-])--([A-Za-z][\w-]*)(?: (dmy|mdy|ymd|point|comma|none|(?<=percent )\w+)\b)?")
_in_python = ContextVar("in_python", default=False)


class ReadingNote(UserWarning):
    """The input was read, but in a way that its owner should know of."""


def note(message: str) -> None:
    warnings.warn(as_called(message), ReadingNote, stacklevel=2)


def note_skipped(lines: Ints, why: str) -> None:
    if len(lines):
        more = f", as were {len(lines) - 1:,} more" if len(lines) > 1 else ""
        note(f"line {lines[0]} was skipped{why}{more}")


def listing(names: Iterable[str], most: int = 12) -> str:
    shown = [name[:40] for name in names if name]
    return ", ".join(shown[:most]) + (f" and {len(shown) - most:,} more" if len(shown) > most else "")


@contextlib.contextmanager
def naming_keywords() -> Iterator[None]:
    """Errors, notes and statuses that arise in the block name keywords."""
    token = _in_python.set(True)
    try:
        yield
    except InputError as error:
        error.args = (as_called(str(error)),)
        raise
    finally:
        _in_python.reset(token)


def as_called(message: str) -> str:
    if not _in_python.get():
        return message
    message = _COLUMN.sub(lambda x: f"columns={{{x[1] or x[3]!r}: {x[2] or x[4] or None!r}}}", message)
    return _FLAG.sub(lambda x: f"{x[1].replace('-', '_')}={repr(x[2]) if x[2] else ''}", message)


def flag_of(field: str) -> str:
    return "--" + field.replace("_", "-")


def column_flag(field: str, header: str = "") -> str:
    """As it would be typed."""
    return f"--column {field}={header}" if re.fullmatch(r"\w*", header) else f"--column '{field}={header}'"
