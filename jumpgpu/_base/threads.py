"""Runs the chunks of a call on a pool of threads."""

import math
import os
import threading
from collections.abc import Callable
from functools import cache
from numbers import Integral
from pathlib import Path
from typing import TypeVar

import numpy as np

from .checks import InputError, brief
from .progress import progress_bar

MAX_THREADS = 1024
_LARGE_BLOCK = 31 << 20
_ROOT = Path("/")

Chunk = TypeVar("Chunk")


class _Worker(threading.local):
    stop: threading.Event | None = None


_worker = _Worker()


class _Abandoned(BaseException):
    """Unwinds a worker whose caller has been interrupted."""


def checkpoint() -> None:
    """Called between pieces of long work, so that a worker thread stops soon after Ctrl-C."""
    if _worker.stop is not None and _worker.stop.is_set():
        raise _Abandoned


def thread_count(threads: int | None, divisible: bool = True) -> int:
    """The caller's choice, else JUMPGPU_THREADS, else the cores that this process may use for such a job."""
    if threads is not None:
        whole = isinstance(threads, Integral) and not isinstance(threads, bool)
        return _checked_count("threads", threads, int(threads) if whole else 0)
    if setting := os.environ.get("JUMPGPU_THREADS", "").strip():
        return _checked_count("JUMPGPU_THREADS", setting, int(setting) if setting.isdecimal() else 0)
    if not divisible:
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(min(cores, _cpu_quota(_ROOT)))


@cache
def _cpu_quota(root: Path) -> float:
    """How many cores' time Linux allows, by the tightest of this process's control groups and their parents."""
    mount, quotas = root / "sys/fs/cgroup", [math.inf]
    for line in _read(root / "proc/self/cgroup").splitlines():
        controllers, _, name = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        group = Path(name.lstrip("/"))
        for folder in (mount / controllers / level for level in (group, *group.parents)):
            # Version 2 has both numbers in one file. No limit is "max" there, and -1 in version 1.
            files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
            numbers = [
                int(word) for file in files for word in _read(folder / file).split() if word.isdecimal()
            ]
            if len(numbers) == 2 and all(numbers):
                quotas.append(numbers[0] / numbers[1])
    return min(quotas)


def _read(path: Path) -> str:
    try:
        return path.read_text("utf-8", "replace")
    except OSError:
        return ""


def _checked_count(name: str, given: object, count: int) -> int:
    if not 1 <= count <= MAX_THREADS:
        raise InputError(
            f"{name} must be a whole number from 1 to {MAX_THREADS}, got {brief(given)}", "threads"
        )
    return count


@cache
def _keep_pages() -> None:
    """Once glibc has seen so large a block freed, it keeps the work arrays' pages between tiles."""
    np.empty(_LARGE_BLOCK, np.uint8)


def run_chunks(work: Callable[[Chunk], int], chunks: list[Chunk], workers: int, shown: int) -> None:
    """`work` returns the prices that it made. A progress bar counts them up to `shown`, unless that is 0."""
    _keep_pages()
    if len(chunks) == 1 and not shown:
        work(chunks[0])
        return
    with progress_bar(bool(shown), prices=shown) as advance:
        if workers == 1 or len(chunks) == 1:
            for chunk in chunks:
                advance(work(chunk))
            return
        from concurrent.futures import ThreadPoolExecutor

        # A pool for each call: one inherited through fork would hang.
        stop = threading.Event()
        pool = ThreadPoolExecutor(workers, initializer=setattr, initargs=(_worker, "stop", stop))
        try:
            for prices in pool.map(work, chunks):
                advance(prices)
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
