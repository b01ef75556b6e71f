"""The CPU backend that runs Numba kernels."""

from .library import NumpyBackend


class CompiledBackend(NumpyBackend):
    compiled = True
