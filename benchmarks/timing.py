"""The clock that the benchmarks share."""

import time


def best_seconds(work, budget=1.0):
    """The fastest of at least two runs, after two that warm up."""
    work(), work()
    times, stop = [], time.perf_counter() + budget
    while len(times) < 2 or time.perf_counter() < stop:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)
