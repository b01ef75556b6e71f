"""Hundsdorfer and Verwer's alternating-direction step, with the jumps and the mixed derivative explicit."""

import numpy as np
from numba import njit

_THETA = 0.5 + np.sqrt(3) / 6


def stepper(along, across, mixed, slope, rates, dead):
    """`along` the spot are (rows, 3, nodes) weights, and `across` the variance (3, rows).

    The mixed derivative is `mixed` across the variance, of `slope` along the spot. `rates` are the jumps'.
    """

    rates = None if rates is None else np.ascontiguousarray(rates.T)

    def change(values):
        jumped = np.zeros(values.shape) if rates is None else values.reshape(-1, len(dead)) @ rates
        return _add_differences(jumped.reshape(values.shape), values, along, across, mixed, slope)

    def step(values, source, length, hit):
        factors = _factor(along, _THETA * length)
        forced = np.broadcast_to(hit, values.shape)[..., dead] - values[..., dead]
        before = change(values)
        first = _solve(length * (before + source), factors, across, _THETA * length, dead, forced)
        guess = values + first
        rest = length * ((before + change(guess)) / 2 + source) - first
        return guess + _solve(rest, factors, across, _THETA * length, dead, 0 * forced)

    return step


@njit(cache=True, fastmath=True)
def _add_differences(total, values, along, across, mixed, slope):
    claims, rows, count = values.shape
    crossed = np.zeros(count)
    for claim, j in np.ndindex(claims, rows):
        below = values[claim, max(j - 1, 0)]
        here = values[claim, j]
        above = values[claim, min(j + 1, rows - 1)]
        out, weights = total[claim, j], along[j]
        for i in range(count):
            crossed[i] = mixed[0, j] * below[i] + mixed[1, j] * here[i] + mixed[2, j] * above[i]
            out[i] += across[0, j] * below[i] + across[1, j] * here[i] + across[2, j] * above[i]
            out[i] += weights[1, i] * here[i] + slope[1, i] * crossed[i]
        for i in range(count - 1):
            out[i] += weights[2, i] * here[i + 1] + slope[2, i] * crossed[i + 1]
        for i in range(count - 1):
            out[i + 1] += weights[0, i + 1] * here[i] + slope[0, i + 1] * crossed[i]
    return total


@njit(cache=True, error_model="numpy")
def _factor(bands, length):
    """Thomas's factors of 1 - length * bands, as (nodes, 3, rows) so that the rows are solved side by side."""
    rows, _, count = bands.shape
    factors = np.empty((count, 3, rows))
    for i in range(count):
        for j in range(rows):
            lower = -length * bands[j, 0, i]
            pivot = 1 / (1 - length * bands[j, 1, i] - (lower * factors[i - 1, 2, j] if i else 0.0))
            factors[i, 0, j], factors[i, 1, j] = lower * pivot, pivot
            factors[i, 2, j] = -length * bands[j, 2, i] * pivot
    return factors


@njit(cache=True, fastmath=True)
def _solve(right, factors, across, length, dead, forced):
    claims, rows, count = right.shape
    crossing, places = _factor(across.reshape(1, 3, rows), length), np.flatnonzero(dead)
    for claim in range(claims):
        values = right[claim]
        for j in range(rows):
            lower, pivot, here, last = crossing[j, 0, 0], crossing[j, 1, 0], values[j], values[max(j - 1, 0)]
            for i in range(count):
                here[i] = pivot * here[i] - lower * last[i] + 1e-30  # Subnormal numbers are slow.
        for j in range(rows - 2, -1, -1):
            upper, here, last = crossing[j, 2, 0], values[j], values[j + 1]
            for i in range(count):
                here[i] -= upper * last[i]
        for j in range(rows):
            for k, i in enumerate(places):
                values[j, i] = forced[claim, j, k]
        for i in range(count):
            for j in range(rows):
                values[j, i] = factors[i, 1, j] * values[j, i] - factors[i, 0, j] * values[j, max(i - 1, 0)]
        for i in range(count - 2, -1, -1):
            for j in range(rows):
                values[j, i] -= factors[i, 2, j] * values[j, i + 1]
    return right
