"""The baseline for strips: American puts by Fourier time stepping, with one solve for all strikes.

This is the method of the fastest peers under jumps, which solve again for each strike and need not. A model is
its characteristic exponent, whatever the drift. Nothing here comes from jumpgpu.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft, rfftfreq


class Grid(NamedTuple):
    nodes: int
    below: float
    """How far it reaches in log(spot / strike), like the next."""
    above: float
    dates: int
    """Of the coarsest Bermudan. Each further level has twice as many."""
    levels: int


def merton(u, sigma, intensity, jump_mean, jump_std):
    return intensity * np.expm1(1j * jump_mean * u - (jump_std * u) ** 2 / 2) - (sigma * u) ** 2 / 2


def cgmy(u, C, G, M, Y):
    return C * math.gamma(-Y) * ((G + 1j * u) ** Y + (M - 1j * u) ** Y - G**Y - M**Y)


def variance_gamma(u, sigma, nu, theta):
    return -np.log(1 + nu * u * (sigma**2 * u / 2 - 1j * theta)) / nu


def extrapolated(price, steps, levels):
    """Neville's scheme over `steps`, twice as many, and so on."""
    column = [np.asarray(price(steps * 2**level)) for level in range(levels)]
    for power in range(1, levels):
        column = [fine + (fine - coarse) / (2**power - 1) for coarse, fine in pairwise(column)]
    return column[0]


def american_puts(exponent, strikes, spot, expiry, rate, grid):
    spacing = (grid.below + grid.above) / grid.nodes
    at_strike = int(grid.below / spacing)
    exercise = np.maximum(-np.expm1(spacing * (np.arange(grid.nodes) - at_strike)), 0)
    u = 2 * np.pi * rfftfreq(grid.nodes, spacing)
    generator = exponent(u) + 1j * u * (rate - exponent(-1j).real) - rate

    def bermudan(dates):
        over_a_period, values = np.exp(expiry / dates * generator), exercise.copy()
        values[at_strike] = spacing / 12  # Cancels the trapezoid rule's error at the kink.
        for _ in range(dates):
            values = np.maximum(irfft(over_a_period * rfft(values)), exercise)
        return values

    values = extrapolated(bermudan, grid.dates, grid.levels)
    return np.maximum(strikes * _cubic(values, at_strike + np.log(spot / strikes) / spacing), strikes - spot)


def _cubic(values, places):
    """Lagrange's, through the four nodes around each place."""
    cell, offsets = places.astype(int), (-1, 0, 1, 2)
    return sum(
        values[cell + i] * math.prod((places - cell - j) / (i - j) for j in offsets if j != i)
        for i in offsets
    )
