"""The price of any problem with an estimate of its error, from the cheapest method that reaches the accuracy."""

import numpy as np

from . import laws, lewis
from .induction import roll_back
from .lattice import Lattice
from .mesh import Mesh
from .terms import Terms

VERSION = 2
"""Raise it when a change in this package moves a price or an error, to void the cached ones."""
_LARGEST_GRID = 1 << 20


def price(option, model, market, accuracy, budget=1.0, grids=(Lattice, Mesh)):
    """Prices and their errors, as (strikes, spots), for three `Spec`s. An error is infinite where none is known.

    `accuracy` is a share of the strike, or absolute for a payoff of 1. A grid is refined until it is met, or
    until the next level would take the `_cost` past `budget`.
    """
    terms = Terms(option, model, market)
    prices, errors = np.zeros((2, len(terms.units), len(terms.spots)))
    errors += np.inf
    with np.errstate(all="ignore"):
        if lewis.suits(terms):
            _merge(prices, errors, slice(None), *lewis.price(terms, accuracy))
        if terms.continuous and not terms.knock_in:
            dead = (terms.spots <= terms.lower) | (terms.spots >= terms.upper)
            prices[:, dead], errors[:, dead] = terms.rebate, 0
        # Under early exercise the mesh converges faster.
        for grid in grids[:: -1 if terms.american else 1]:
            for group in _groups(terms, np.flatnonzero((errors > accuracy * terms.units).any(0))):
                extent = Extent(terms, terms.spots[group], accuracy / 10)
                if grid.suits(terms, extent):
                    _merge(prices, errors, group, *_refine(grid, terms, extent, group, accuracy, budget))
    return prices, errors


class Extent:
    """Where a grid must reach and what it must resolve, in the log of the nodes."""

    def __init__(self, terms, spots, chance):
        scale, shift = terms.frame(0, 0)
        self.spots, self.tables = np.sort(np.log((spots - shift) / scale)), None
        growths = np.cumsum([0] + [terms.rates(*piece)[1] * (piece[1] - piece[0]) for piece in terms.pieces])
        self.fall, rise = laws.reach(terms.model, terms.pieces, (growths.min(), growths.max()), chance)
        self.spread, self.first_spread = (
            laws.spread(terms.model, p) for p in (terms.pieces, terms.pieces[:1])
        )
        lowest = np.exp(self.spots[0] - self.fall)
        for cash, part in terms.dividends.values():
            lowest = lowest * (1 - part) - cash * (terms.follows_barrier or not terms.escrowed)
        # Where dividends can take the spot to zero, the value is linear well below every amount in the problem.
        cash = [cash for cash, _ in terms.dividends.values() if cash and not terms.escrowed]
        floor = min([*cash, *terms.barriers, *(strikes.min() for _, _, strikes in terms.legs)]) / 4
        self.floored = bool(cash) and lowest < floor
        self.floor = min(np.log(floor), self.spots[0]) if self.floored else np.log(max(lowest, 1e-300))
        self.high = self.spots[-1] + rise


def _groups(terms, wanted):
    """Spots that lie many spreads apart are cheaper on grids of their own."""
    wanted = wanted[np.argsort(terms.spots[wanted])]
    apart = np.diff(np.log(terms.spots[wanted])) > 10 * laws.spread(terms.model, terms.pieces)
    return np.split(wanted, np.flatnonzero(apart) + 1) if wanted.size else []


def _refine(grid_type, terms, extent, group, accuracy, budget):
    """Richardson's extrapolation for order 2. The change in it covers any order from 1 up."""
    found, spent = [], 0
    for level in range(12):
        grid = grid_type(terms, extent, level)
        prices, doubt = roll_back(terms, grid, terms.spots[group])
        found.append(prices)
        if level < 2:
            continue
        steps = np.diff(found[-4:], axis=0)
        extrapolated = np.array(found[-len(steps) :]) + steps / 3
        changes = np.abs(np.diff(extrapolated, axis=0))
        # Two levels can agree by chance, but no error falls faster than these allow.
        floors = [changes[0] / 10, steps[-1] / 40] if level > 2 else [steps[0] / 16, steps[1] / 6]
        error = np.abs([1.5 * changes[-1], *floors]).max(0)
        error = np.maximum(error, doubt) + accuracy / 10 * terms.units
        cost = _cost(terms, grid)
        spent += cost
        out_of_reach = spent + (6 if grid_type is Mesh else 3) * cost > budget or grid.size > _LARGEST_GRID
        if out_of_reach or not (error > accuracy * terms.units).any():
            break
    return extrapolated[-1], error


def _cost(terms, grid):
    """About the seconds of one core. It is counted, not timed, so that every machine stops at the same level."""
    steps = sum(len(grid.lengths(*piece)) for piece in terms.pieces)
    nodes, lines = len(grid.nodes), grid.rows * len(terms.units)
    cost = steps * (5e-5 + 2.2e-8 * nodes * lines)
    if isinstance(grid, Mesh) and grid.jumps:
        inverses = grid.dense * len(terms.pieces) * (1 + terms.american)
        cost += steps * nodes**2 * (4.3e-10 + 8e-11 * lines) + 1.2e-10 * inverses * nodes**3
    return cost * (1 + terms.knock_in)


def _merge(prices, errors, group, found, error):
    """Keep the better of two answers. If they contradict each other, trust neither."""
    error = np.where(np.isfinite(found + error), error, np.inf)
    gap, known = np.abs(found - prices[:, group]), errors[:, group]
    prices[:, group] = np.where(error < known, found, prices[:, group])
    errors[:, group] = np.where(gap > 2 * (error + known), gap, np.minimum(error, known))
