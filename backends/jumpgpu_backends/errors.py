"""What can go wrong with a device."""

_NO_MEMORY = ("ALLOC_FAILED", "OUT_OF_MEMORY", "cudaErrorMemoryAllocation", "CUFFT_INTERNAL_ERROR")
"""CuPy's errors start with CUDA's name for the status. cuFFT gives the last when a plan finds no room."""


class DeviceError(RuntimeError):
    """The device asked for cannot be used. The message gives the cause and the cure."""


class DeviceNameError(DeviceError, ValueError):
    """What was given as a device is not the name of one."""


class NotCompiledError(Exception):
    """A job needs a kernel that is not cached, and is too small to wait for it."""


def in_brief(error: BaseException) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split()):.200}"


def is_out_of_memory(error: BaseException) -> bool:
    """Only CuPy's pool raises `MemoryError`; CUDA's libraries allocate for themselves."""
    return isinstance(error, MemoryError) or any(status in str(error) for status in _NO_MEMORY)


def may_pass(error: BaseException) -> bool:
    """Whether an error tells of the device's state just now, and not of a fault in our kernels."""
    return is_out_of_memory(error) or type(error).__name__ in (
        "CuFFTError",
        "CUBLASError",
        "CUDARuntimeError",
    )
