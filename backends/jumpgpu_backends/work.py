"""A call's work, and whether a GPU would finish it before the CPU."""

from enum import Enum
from typing import NamedTuple


class Kernels(Enum):
    """The families that are compiled apart, each named for its time step."""

    FUSED = "fused"
    FACTORED = "factored"
    SPLIT = "split"


class Work(NamedTuple):
    """A node-step takes one node of a grid through one time step."""

    node_steps: float = 0.0
    kernels: Kernels | None = None
    """The family that would speed it up, if any."""
    problems: int = 0
    prices: int = 0
    threads: int = 1
    """Those that the CPU would use."""
    later_calls: int = 0
    """How many more calls the same job is known to make."""
    later_times: float = 0.0
    """How many times this call's work they hold."""


# Seconds, measured on one core.
_A_NODE_STEP = {None: 1e-8, Kernels.FUSED: 1e-8, Kernels.FACTORED: 7e-8, Kernels.SPLIT: 5e-9}
"""Of those that a method counts, with set-up and read-out."""
_HOST_A_PROBLEM = 1e-5
"""What the host does for a GPU, on one thread."""
_PROBLEMS_A_THREAD = 16

# These are guesses, made low for the GPU, since none has been timed.
GPU_START = 3.0
"""Seconds to import CuPy, open the device, load its libraries and check the kernels."""
_GPU_A_CALL = 0.01
"""Seconds, for some hundreds of launches and uploads, and a few waits."""
_GPU_A_PRICE = 1e-8
"""Seconds to bring one back."""
_GPU_CORES = {"float64": 30, "float32": 100}
"""How many cores a modest card is worth."""


def gpu_gain(work: Work, precision: str) -> float:
    """The seconds that a GPU would save on this call and those to come, once it has started."""
    one_core = work.node_steps * _A_NODE_STEP[work.kernels]
    on_cpu = one_core / max(1, min(work.threads, work.problems // _PROBLEMS_A_THREAD))
    on_gpu = one_core / _GPU_CORES[precision] + _HOST_A_PROBLEM * work.problems + _GPU_A_PRICE * work.prices
    return (1 + work.later_times) * (on_cpu - on_gpu) - (1 + work.later_calls) * _GPU_A_CALL
