"""The CUDA backend that launches our own kernels."""

from collections.abc import Callable

from ..split import SplitState, SplitSteps
from ..steps import Array, FactoredSteps, Matrices, ProductMethod, StagedAdvance, State, Steps
from . import factored, split
from .marching import March
from .primitives import KernelPrimitives

_WIDEST_DIRECT_BAND = 1024
"""Beyond this a kernel's direct product loses more to an FFT than it saves in launches."""


class KernelBackend(KernelPrimitives):
    def coupling_method(self, nodes: int, band: int, geometric: bool) -> ProductMethod:
        return "matmul" if min(nodes, band) <= _WIDEST_DIRECT_BAND else "fft"

    def march(self, steps: Steps, state: State, rows: range) -> State:
        return March(self, steps, *state[0].shape)(state, rows)

    def factor(self, matrices: Matrices, steps: FactoredSteps) -> Array:
        return factored.factor(self, matrices, steps)

    def factored_stepper(self, steps: FactoredSteps) -> Callable[[Array], StagedAdvance]:
        return factored.FactoredStepper(self, steps).prepare

    def split_march(self, steps: SplitSteps, state: SplitState, rows: range) -> SplitState:
        return split.split_march(self, steps, state, rows)
