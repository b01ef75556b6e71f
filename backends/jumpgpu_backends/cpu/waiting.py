"""Lets a thread run the kernels that are cached without waiting for any other to compile."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..errors import NotCompiledError

_may_compile = ContextVar("may_compile", default=True)


@contextmanager
def without_compiling() -> Iterator[None]:
    token = _may_compile.set(False)
    try:
        yield
    finally:
        _may_compile.reset(token)


def check_may_compile() -> None:
    if not _may_compile.get():
        raise NotCompiledError
