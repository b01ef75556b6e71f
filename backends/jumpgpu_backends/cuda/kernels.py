"""The kernels' source, and how a system is laid out on a block."""

import math
import sys
import threading
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from ..steps import Array

FILES = ("sweeps.cu", "primitives.cu", "march.cu", "factored.cu", "split.cu")
OPTIONS = ("-std=c++17",)
SILENT_SECONDS = 2.0

# These three must match sweeps.cu.
WARP = 32
MAX_THREADS = 256
TOTALS = 6 * MAX_THREADS // WARP

LAUNCH_WORK = 1 << 36
"""The most instructions in one launch. A device that drives a display kills a kernel after about 2 s."""

SHARED_BYTES = 48 << 10
"""What every device gives a block."""
MAX_SHARE = 7
MAX_SEGMENT = MAX_THREADS * MAX_SHARE
"""Three float64 arrays of this length fit in shared memory."""


def source(precision: str) -> str:
    real = {"float32": "float", "float64": "double"}[precision]
    texts = (f'#line 1 "{name}"\n{(files(__package__) / name).read_text("utf-8")}' for name in FILES)
    return f"typedef {real} real;\n" + "".join(texts)


@dataclass(frozen=True)
class Layout:
    threads: int
    share: int
    """Rows of a segment that each thread takes."""
    spill: int
    """Numbers that wait in global memory between the two sweeps."""

    @classmethod
    def of(cls, rows: int) -> "Layout":
        threads = min(MAX_THREADS, WARP * math.ceil(rows / (WARP * MAX_SHARE)))
        share = min(MAX_SHARE, math.ceil(rows / threads) | 1)  # Odd, to avoid bank conflicts.
        return cls(threads, share, 2 * max(0, rows - threads * share))

    def shared_bytes(self, precision: str, at_least: int = 0) -> int:
        """Room for three arrays as long as a segment, or `at_least`."""
        return (TOTALS + 3 * max(self.threads * self.share, at_least)) * np.dtype(precision).itemsize


@cache
def _kernel(name: str, precision: str, device: int) -> Any:
    return _module(precision, device).get_function(name)


@cache
def _module(precision: str, device: int) -> Any:
    return build(source(precision), OPTIONS)


def build(code: str, options: tuple[str, ...]) -> Any:
    """A compiled module. Only the wait shows whether CuPy had it in its cache, so a long one is explained."""
    import cupy

    notice = threading.Timer(SILENT_SECONDS, _announce)
    notice.start()
    try:
        module = cupy.RawModule(code=code, options=options)
        module.compile()
    finally:
        notice.cancel()
    return module


def _announce() -> None:
    print("jumpgpu: compiling the GPU kernels, which is done once", file=sys.stderr)


@dataclass(frozen=True)
class Launcher:
    precision: str
    device: int

    def __call__(self, name: str, blocks: int, threads: int, *arguments: Any, shared_bytes: int = 0) -> None:
        """CuPy checks no argument, and would pass a Python int as a `long long`; here it is an `int`."""
        if blocks:  # CuPy would launch an empty grid as one block.
            typed = tuple(np.int32(x) if isinstance(x, int) else x for x in arguments)
            _kernel(name, self.precision, self.device)((blocks,), (threads,), typed, shared_mem=shared_bytes)


def strided(array: Array) -> tuple[Any, ...]:
    """An array of up to three axes as the arguments that STRIDED declares."""
    return (array, *np.array((0, 0, 0, *array.strides)[-3:], np.int64) // array.itemsize)
