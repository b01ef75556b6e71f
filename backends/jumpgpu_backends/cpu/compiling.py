"""How the kernels are compiled: cached where the install allows it, and never silently."""

import hashlib
import inspect
import re
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from .waiting import check_may_compile

_OPTIONS = {"nogil": True, "error_model": "numpy"}
_RELATIVE_IMPORT = re.compile(r"^from (\.+)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)

helper = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
leaf = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False, **_OPTIONS)
"""One that makes no array, and so need count no references."""
summing_helper = numba.njit(
    no_cpython_wrapper=True, _nrt=False, no_cfunc_wrapper=True, fastmath={"reassoc", "contract"}, **_OPTIONS
)
"""One whose sums may be taken in any order."""


def kernel(function: Callable[..., None]) -> Any:
    try:
        # Numba watches only the kernel's own file, but it names the cache's files after the function.
        function.__qualname__ += f"_{_digest(Path(inspect.getfile(function)))}"
        return numba.njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    except (OSError, RuntimeError):  # There is no source to read, or nowhere to write the cache.
        return numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)


def _digest(path: Path) -> str:
    """Of a file and all of ours that it imports, directly or not."""
    paths = [path]
    for found in paths:
        paths += [other for other in _imported_by(found) if other not in paths]
    return hashlib.sha256(b"".join(found.read_bytes() for found in sorted(paths))).hexdigest()[:12]


@cache
def _imported_by(path: Path) -> set[Path]:
    candidates = set()
    for dots, module, names in _RELATIVE_IMPORT.findall(path.read_text("utf-8")):
        origin = path.parents[len(dots) - 1].joinpath(*module.split("."))
        candidates |= {origin, *(origin / name for name in re.findall(r"\w+", names))}
    return {file for candidate in candidates if (file := candidate.with_suffix(".py")).is_file()}


class _Gate(event.Listener):
    """Numba calls this only for what it has not found in its cache."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        if not compilation.data["dispatcher"].py_func.__module__.startswith(__package__):
            return
        check_may_compile()
        if not self.announced:
            self.announced = True
            print("jumpgpu: compiling the CPU kernels, which takes a few seconds once", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Gate())
