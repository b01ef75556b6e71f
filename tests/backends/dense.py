"""Slow and plain linear algebra on one system, for the backends' primitives to be tested against."""

import itertools

import numpy as np
import scipy.linalg


def tridiagonal(lower, diagonal, upper, nodes):
    lower, diagonal, upper = (np.broadcast_to(x, nodes) for x in (lower, diagonal, upper))
    return np.diag(lower[1:], -1) + np.diag(diagonal) + np.diag(upper[:-1], 1)


def toeplitz(weights):
    middle = len(weights) // 2
    return scipy.linalg.toeplitz(weights[middle::-1], weights[middle:])


def _solve_holding(matrix, rhs, floor, held):
    return np.linalg.solve(np.where(held[:, None], np.eye(len(rhs)), matrix), np.where(held, floor, rhs))


def complementarity(matrix, rhs, floor):
    """The u with min(matrix u - rhs, u - floor) = 0, by trying every run of nodes as the contact set."""
    index = np.arange(len(rhs))
    for start, stop in [(0, 0), *itertools.combinations(range(len(rhs) + 1), 2)]:
        u = _solve_holding(matrix, rhs, floor, (start <= index) & (index < stop))
        if np.abs(np.minimum(matrix @ u - rhs, u - floor)).max() < 1e-12:
            return u
    raise AssertionError("the contact set is not one interval")


def coupling(term, group, far, u):
    """A `Coupling` of one grid function, whose sources have the weights `far`."""
    first, count, averaging, cell, spreading = term.transfer
    means = [
        weights[:n] @ u[start : start + n] for start, n, weights in zip(first, count, averaging, strict=True)
    ]
    coarse = toeplitz(term.weights[group]) @ means + far @ term.sources[:, group]
    return np.array(
        [weights @ coarse[start : start + 4] for start, weights in zip(cell, spreading, strict=True)]
    )
