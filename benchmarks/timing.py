"""The clock that the benchmarks share."""

import time


def timed(work, runs=3, budget=0.0, clock=time.perf_counter):
    """The result of `work`, and its fastest time in at least `runs` runs and `budget` seconds after the first."""
    seconds = []
    while len(seconds) < runs or sum(seconds[1:]) < budget:
        start = clock()
        result = work()
        seconds.append(clock() - start)
    return result, min(seconds)


def best_seconds(work, budget=1.0):
    return timed(work, budget=budget)[1]
