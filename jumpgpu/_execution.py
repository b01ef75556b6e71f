"""Runs the chunks of a call on a pool of threads."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from numbers import Integral

import numpy as np

from ._checks import InputError

MAX_THREADS = 1024
_LARGE_BLOCK = 31 << 20

_worker = threading.local()


class _Abandoned(BaseException):
    """Unwinds a worker whose caller has been interrupted."""


def checkpoint() -> None:
    """Called between pieces of long work, so that a worker thread stops soon after Ctrl-C."""
    stop = getattr(_worker, "stop", None)
    if stop is not None and stop.is_set():
        raise _Abandoned


def thread_count(threads: int | None) -> int:
    """The caller's choice, else JUMPGPU_THREADS, else the cores that this process may use."""
    if threads is not None:
        whole = isinstance(threads, Integral) and not isinstance(threads, bool)
        return _checked_count("threads", threads, int(threads) if whole else 0)
    if setting := os.environ.get("JUMPGPU_THREADS", "").strip():
        return _checked_count("JUMPGPU_THREADS", setting, int(setting) if setting.isdecimal() else 0)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _checked_count(name: str, given: object, count: int) -> int:
    if not 1 <= count <= MAX_THREADS:
        raise InputError(
            f"{name} must be a whole number from 1 to {MAX_THREADS}, got {given!r:.80}", "threads"
        )
    return count


@contextmanager
def progress_bar(total: int, shown: bool) -> Iterator[Callable[[slice], None]]:
    if not shown:
        yield lambda chunk: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True)) as bar:
        task = bar.add_task("Pricing", total=total)
        yield lambda chunk: bar.advance(task, chunk.stop - chunk.start)


def run_chunks(work: Callable[[slice], None], chunks: list[slice], workers: int, progress: bool) -> None:
    if len(chunks) == 1 and not progress:
        work(chunks[0])
        return
    # Once glibc has seen so large a block freed, it keeps the work arrays' pages between tiles.
    np.empty(_LARGE_BLOCK, np.uint8)
    with progress_bar(chunks[-1].stop, progress) as advance:
        if workers == 1 or len(chunks) == 1:
            for chunk in chunks:
                work(chunk)
                advance(chunk)
            return
        from concurrent.futures import ThreadPoolExecutor

        # A pool for each call: one inherited through fork would hang.
        stop = threading.Event()
        pool = ThreadPoolExecutor(workers, initializer=setattr, initargs=(_worker, "stop", stop))
        try:
            for chunk, _ in zip(chunks, pool.map(work, chunks), strict=True):
                advance(chunk)
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
