"""How the kernels are compiled: cached where the install allows it, and never silently."""

import sys
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

_OPTIONS = {"nogil": True, "error_model": "numpy"}

helper = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
summing_helper = numba.njit(
    no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath={"reassoc", "contract"}, **_OPTIONS
)
"""One whose sums may be taken in any order."""


def kernel(function: Callable[..., None]) -> Any:
    try:
        return numba.njit(cache=True, no_cfunc_wrapper=True, **_OPTIONS)(function)
    except RuntimeError:  # There is nowhere to write the cache.
        return numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)


class _Announcer(event.Listener):
    announced = False

    def on_start(self, compilation: Any) -> None:
        if not self.announced and compilation.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.announced = True
            print("jumpgpu: compiling the CPU kernels, which takes a few seconds once", file=sys.stderr)

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
