"""Time and peak memory."""

import multiprocessing
import os
import resource
import sys
import time
from pathlib import Path
from unittest import mock

ONE_CORE = {"device": "cpu", "compiled": True, "threads": 1}


def one_thread():
    """A context, for the functions that take no `threads`."""
    return mock.patch.dict(os.environ, JUMPGPU_THREADS="1")


def timed(work, runs=2, budget=1.0):
    """The result of `work`, and its fastest time in at least `runs` runs and `budget` seconds after the first."""
    seconds = []
    while len(seconds) < runs or sum(seconds[1:]) < budget:
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return result, min(seconds)


def rounded(number, digits=2):
    """To so many digits, or to a whole number if it is longer. Under 1 it has that many decimals."""
    return f"{number:,.{sum(1 for power in range(digits) if number < 10**power)}f}"


def duration(seconds):
    return f"{rounded(1e3 * seconds, 3)} ms" if seconds < 1 else f"{rounded(seconds, 3)} s"


def ratio(times):
    return f"{rounded(times)}x"


def apart(function, *arguments):
    """What it returns in a new process, and that process's peak memory in MB."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(function, arguments), pool.apply(_peak_megabytes)


def _peak_megabytes():
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    # Under Linux that figure would include the parent's.
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) / 1e3
