"""`cupy.RawModule`, compiled by g++."""

import ctypes
import hashlib
import os
import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.array_utils import byte_bounds

from .arrays import DeviceArray, machine, unwrap

HERE = Path(__file__).parent
COMPILE = ["g++", "-std=c++17", "-fPIC", "-fno-strict-aliasing", "-fno-gnu-unique", "-U_FORTIFY_SOURCE"]
POINTERS = {"float32": "F", "float64": "D", "complex64": "C", "complex128": "Z", "int64": "Q", "bool": "B"}
SCALARS = {np.int32: "i", np.int64: "q", np.float32: "f", np.float64: "d", int: "q", float: "d"}


class KernelFault(AssertionError):
    pass


def kernel_names(code):
    return re.findall(r"^(?:KERNEL |MARCH\()(\w+)", code, re.MULTILINE)


def _made(suffix, inputs, make):
    """A file that `make` writes once for these inputs. It is kept between runs, like Python's own bytecode."""
    folder = HERE / "__pycache__" if os.access(HERE, os.W_OK) else Path(_temporary().name)
    path = folder / (hashlib.sha256(repr((_recipe(), inputs)).encode()).hexdigest()[:32] + suffix)
    if not path.exists():
        folder.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder) as draft:
            make(Path(draft, path.name))
            Path(draft, path.name).replace(path)
    return path


@cache
def _temporary():
    return tempfile.TemporaryDirectory(prefix="jumpgpu-emulator-")


@cache
def _recipe():
    return [(HERE / name).read_text() for name in ("device.h", "runtime.cpp", "raw.py")]


def _runtime():
    command = [*COMPILE, "-O2", "-c", HERE / "runtime.cpp", "-o"]
    return _made(".o", (), lambda path: subprocess.run([*command, path], check=True))


@cache
def _build(code, checked):
    def make(linked):
        text, compiled = linked.with_suffix(".cpp"), linked.with_suffix(".o")
        opened = "".join(
            f"\nusing namespace {name};" for name in re.findall(r"^namespace (\w+)", code, re.MULTILINE)
        )
        text.write_text(code + opened + "".join(f"\nEXPORT({name})" for name in kernel_names(code)))
        options = ["-O1", *["-fsanitize=thread"] * checked, "-include", HERE / "device.h"]
        subprocess.run([*COMPILE, *options, "-c", text, "-o", compiled], check=True)
        subprocess.run(["g++", "-shared", "-Wl,-Bsymbolic", compiled, _runtime(), "-o", linked], check=True)

    library = ctypes.CDLL(str(_made(".so", (code, checked), make)))
    library.launch.restype, library.bytes_of_last_launch.restype = ctypes.c_char_p, ctypes.c_longlong
    return library


class RawModule:
    def __init__(self, *, code, options):
        self.code = code

    def compile(self):
        _build(self.code, True)

    def get_function(self, name):
        return RawKernel(self.code, name)


class RawKernel:
    def __init__(self, code, name):
        self.code, self.name = code, name
        signature = _build(code, True)[f"signature_{name}"]
        signature.restype = ctypes.c_char_p
        self.signature = signature().decode()

    def __call__(self, grid, block, args, *, shared_mem=0):
        (blocks,), (threads,) = grid, block
        if not (0 < blocks < 2**31 and 0 < threads <= 256 and threads % 32 == 0 and shared_mem <= 48 << 10):
            raise KernelFault(f"{self.name}: bad launch of {blocks} x {threads}, {shared_mem} shared bytes")
        given = "".join(
            POINTERS.get(x.dtype.name, "?") if isinstance(x, DeviceArray) else SCALARS[type(x)] for x in args
        )
        if given != self.signature:
            raise KernelFault(f"{self.name}: argument types are {given}, but must be {self.signature}")
        values = unwrap(args)
        slots = b"".join(_slot(x) for x in values)
        arrays = [x for x in values if isinstance(x, np.ndarray) and x.size]
        checked = sum(x.nbytes for x in arrays) <= machine.checked_bytes
        library, arrays = _build(self.code, checked), arrays * checked
        bounds = [number for x in arrays for number in (*byte_bounds(x), x.itemsize)]
        table = (ctypes.c_void_p * len(bounds))(*bounds)
        if fault := library.launch(
            library[f"call_{self.name}"], slots, blocks, threads, shared_mem, table, len(arrays)
        ):
            raise KernelFault(f"{self.name}: {fault.decode()}")
        machine.counts.update(launches=1, kernels=1, bytes=library.bytes_of_last_launch())


def _slot(value):
    if isinstance(value, np.ndarray):
        value = np.uint64(value.ctypes.data if value.size else 0)
    return np.asarray(value).tobytes().ljust(8, b"\0")
