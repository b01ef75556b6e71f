"""Plain array code on CuPy, with cuFFT and cuBLAS."""

import time
from contextlib import AbstractContextManager
from functools import cached_property
from importlib import import_module
from typing import Any

from ..frameworks import cuda_index, framework_of
from ..portable import Backend
from ..steps import Array


class CupyBackend(Backend):
    chunk_problems = 1 << 14
    tile_cost = 1
    runs_apart = 64
    matmul_limit = 256
    waited = 0.0
    """The seconds that this process has spent reading from any GPU, and so waiting for it."""

    def __init__(self, index: int, precision: str = "float64") -> None:
        self.cupy = import_module("cupy")
        xp = import_module("array_api_compat.cupy")
        super().__init__(xp, self.cupy.cuda.Device(index), precision, f"cuda:{index}")

    @cached_property
    def fft(self) -> Any:
        # The Array API wrappers copy every float32 result.
        return import_module("cupyx.scipy.fft")

    def activate(self) -> AbstractContextManager[object]:
        return self.cupy.cuda.Device(self.device.id)

    def download(self, array: Array) -> Array:
        start = time.perf_counter()
        host = self.cupy.asnumpy(array)
        CupyBackend.waited += time.perf_counter() - start
        return host

    def holds(self, array: Array) -> bool:
        if framework_of(array):
            return cuda_index(array) == self.device.id
        return isinstance(array, self.cupy.ndarray) and array.device.id == self.device.id

    def put_rows(self, target: Array, index: Array, rows: Array) -> Array:
        target[index] = rows
        return target

    def tile_bytes(self) -> int:
        """A quarter of what can be had, which leaves room for temporaries and cuFFT's work areas."""
        with self.activate():
            pool = self.cupy.get_default_memory_pool()
            available = self.cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
            if limit := pool.get_limit():
                available = min(available, limit - pool.used_bytes())
        return max(available, 0) // 4

    def release_memory(self) -> None:
        """cuFFT and cuBLAS allocate outside CuPy's pool, so what that holds is of no use to them."""
        self.cupy.fft.config.get_plan_cache().clear()
        self.cupy.get_default_memory_pool().free_all_blocks()
