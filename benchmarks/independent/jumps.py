"""The jump integral on any nodes, as the rates of a Markov chain, with the value linear between the nodes."""

import numpy as np
from numba import njit

from . import laws

_SMALLEST, _LARGEST, _BINS = 1e-11, 30.0, 1 << 15


def tabulate(model):
    """For jumps down and up: the rate and the mean return of those beyond each size, and the square below it."""
    tables = np.zeros((2, 3, _BINS + 1))
    for table, side in zip(tables, (-1, 1), strict=True):
        edges = side * np.geomspace(_SMALLEST, _LARGEST, _BINS + 1)
        masses = laws.jump_masses(model, edges)
        returns = np.expm1(side * np.sqrt(edges[1:] * edges[:-1]))
        if model.get("jump_std") == 0:
            returns[masses > 0] = np.expm1(model.jump_mean)
        table[:2, :-1] = np.cumsum([masses[::-1], (masses * returns)[::-1]], axis=1)[:, ::-1]
        table[2, 1:] = np.cumsum(masses * returns**2)
        if model.name == "CGMY":
            table[2] += model.C * _SMALLEST ** (2 - model.Y) / (2 - model.Y)
    return tables


@njit(cache=True, error_model="numpy")
def chain(nodes, tables, near, small_as_diffusion):
    """The generator, and the variance and drift of returns that are left to the differences.

    Linear interpolation adds variance. That of jumps to about `near` nodes away is taken off again.
    """
    count, logs = len(nodes), np.log(nodes)
    rates, variance, drift = np.zeros((count, count)), np.zeros(count), np.zeros(count)
    per_log = _BINS / np.log(_LARGEST / _SMALLEST)
    for i in range(1, count - 1):
        for side, table, last in ((-1, tables[0], 0), (1, tables[1], count - 1)):
            mass, mean, square, inner = table[0, 0], table[1, 0], 0.0, 0.0
            for j in range(i + side, last + side, side):
                outer, width = nodes[j] / nodes[i] - 1, (nodes[j] - nodes[j - side]) / nodes[i]
                place = per_log * np.log(max(abs(logs[j] - logs[i]) / _SMALLEST, 1.0))
                k = min(int(place), _BINS - 1)
                part = min(place - k, 1.0)
                mass_left = table[0, k] + part * (table[0, k + 1] - table[0, k])
                mean_left = table[1, k] + part * (table[1, k + 1] - table[1, k])
                square_so_far = table[2, k] + part * (table[2, k + 1] - table[2, k])
                variance_here = square_so_far - square
                if j == i + side and small_as_diffusion:
                    variance[i] += variance_here
                else:
                    here = mass - mass_left
                    far = min(max((mean - mean_left - inner * here) / width, 0.0), here)
                    rates[i, j] += far
                    rates[i, j - side] += here - far
                    if small_as_diffusion and abs(j - i) <= near and j != last:
                        variance[i] += variance_here - far * outer**2 - (here - far) * inner**2
                if j == last:  # Beyond it, the last cell's line goes on.
                    far = (mean_left - inner * mass_left) / width
                    rates[i, j] += far
                    rates[i, j - side] += mass_left - far
                mass, mean, square, inner = mass_left, mean_left, square_so_far, outer
                if mass < 1e-15:
                    break
        rates[i, i] = 0.0
        rates[i, i] = -rates[i].sum()
        drift[i] = -(rates[i] * (nodes / nodes[i] - 1)).sum()
    return rates, variance, drift
