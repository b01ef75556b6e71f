"""Messages name flags. A caller in Python is told the keywords that stand for them."""

import contextlib
import re
from collections.abc import Iterator
from contextvars import ContextVar

from .._base.checks import InputError

_COLUMN = re.compile(r"""--column (?:'(\w+)=([^']*)'|(\w+)=(\w*))""")
_FLAG = re.compile(r"(?<![\w'-])--([A-Za-z][\w-]*)(?: (dmy|mdy|ymd|point|comma|none|(?<=percent )\w+)\b)?")
_in_python = ContextVar("in_python", default=False)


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


def column_flag(field: str, header: str = "") -> str:
    """As it would be typed."""
    return f"--column {field}={header}" if re.fullmatch(r"\w*", header) else f"--column '{field}={header}'"
