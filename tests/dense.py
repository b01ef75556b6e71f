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


def coupling(weights, sources, stride, u):
    """`sources` are weighted and summed already."""
    nodes = np.arange(len(u))
    hats = np.maximum(1 - np.abs(nodes - nodes[::stride, None]) / stride, 0)
    return hats.T @ (toeplitz(weights) @ (hats @ u / stride) + sources)
