"""Values on nodes, along the last axis: placing the nodes, reading between them, and smoothing kinks and jumps."""

from itertools import pairwise

import numpy as np


def stretched(anchors, centres, cells, level):
    """Nodes through all `anchors`, crowded about each (centre, width, weight). Each level halves every cell."""
    centre, width, weight = np.array(centres).T[..., None]

    def rank(x):
        return (weight * np.arcsinh((x - centre) / width)).sum(0)

    ranks = rank(np.array(anchors))
    counts = np.ceil(cells * np.diff(ranks) / np.ptp(ranks)).astype(int) << level
    wanted = [np.linspace(a, b, n, endpoint=False) for (a, b), n in zip(pairwise(ranks), counts, strict=True)]
    wanted = np.concatenate([*wanted, ranks[-1:]])
    table = np.unique(np.append(centre + width * np.sinh(np.linspace(-22, 22, 221)), anchors))
    x = np.interp(wanted, rank(table), table)
    for _ in range(3):
        x -= (rank(x) - wanted) / (weight / np.hypot(x - centre, width)).sum(0)
    x[np.append(0, np.cumsum(counts))] = anchors
    return x


def interpolate(nodes, values, points):
    """Cubic between the nodes, and linear below them."""
    inside = np.clip(points, nodes[0], nodes[-1])
    first = np.clip(np.searchsorted(nodes, inside) - 2, 0, len(nodes) - 4)
    near = [nodes[first + k] for k in range(4)]
    total = 0
    for k in range(4):
        weight = np.prod([(inside - near[j]) / (near[k] - near[j]) for j in range(4) if j != k], axis=0)
        total = total + weight * values[..., first + k]
    far = 1 + len(nodes) // 100
    slope = (values[..., far, None] - values[..., :1]) / (nodes[far] - nodes[0])
    return total + slope * np.minimum(points - nodes[0], 0)


def share_above(nodes, level):
    """The share of each node's hat function that lies above `level`."""
    if not nodes[0] < level < nodes[-1]:
        return np.full(len(nodes), float(level <= nodes[0]))
    cells = np.maximum(np.diff(nodes), 1e-300)
    above = np.clip(nodes[1:] - level, 0, cells) / cells
    falling, rising = cells * above**2, cells * above * (2 - above)
    return (np.append(falling, 0) + np.append(0, rising)) / (np.append(cells, 0) + np.append(0, cells))


def positive_part(values):
    """max(values, 0), less the error that a sum over the nodes makes at each kink (Euler and Maclaurin)."""
    result = np.maximum(values, 0)
    *rows, left = np.nonzero((values[..., 1:] > 0) != (values[..., :-1] > 0))
    before, after = values[*rows, left], values[*rows, left + 1]
    place = before / (before - after)
    excess = np.abs(after - before) * (place * (1 - place) / 2 - 1 / 12)
    result[*rows, left] -= (1 - place) * excess
    result[*rows, left + 1] -= place * excess
    return result


def differences(nodes):
    """Weights on a node's left neighbour, itself and its right one, for the first and second derivatives.

    The first has no weight on the node itself, which would be unstable where the drift leads and the cells
    grow. At the ends the value is taken as linear.
    """
    cells = np.diff(nodes)
    left, right = cells[:-1], cells[1:]
    first, second = np.zeros((2, 3, len(nodes)))
    first[::2, 1:-1] = -1 / (left + right), 1 / (left + right)
    second[::2, 1:-1] = 2 / left / (left + right), 2 / right / (left + right)
    first[2, 0], first[0, -1] = 1 / cells[0], -1 / cells[-1]
    first[1], second[1] = -first.sum(0), -second.sum(0)
    return first, second
