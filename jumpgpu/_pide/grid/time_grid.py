"""Time steps, counted back from expiry in fractions of each segment, and their BDF2 weights."""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jumpgpu_backends import Row

from ..._base.arrays import Floats, Ints
from .. import tuning

_UNUSED_WEIGHT = 1e-6
"""Of a date's row: it need only be small and not zero."""

Counts = tuple[tuple[int, ...], ...]
"""For each level, the steps of each segment."""


class TimeGrid(NamedTuple):
    """A step solves `new - weight L new = (1 - carry_old) u + carry_old old`.

    Each segment is a row for the date that begins it, and then its steps, of which the first is implicit Euler.
    The levels follow one another, the finest last, so that one table serves them all. Row n leads from entry n + 1
    to entry n + 2; the first two entries are padding.
    """

    fraction: Floats
    """(entries, 1): how much of its segment has passed."""
    segment: Ints
    """(entries,)."""
    weight: Floats
    """(rows, 1), as a fraction of the segment."""
    ratio: Floats
    """(rows, 1): each step over the one before it, and zero at the start of a segment."""
    carry_old: Floats
    """(rows, 1)."""
    kind: NDArray[np.int8]
    """(rows,): each one's `Row`, while the operator is constant within a segment."""
    level: Ints
    """(rows,)."""
    levels: list[range]

    def dates_in(self, rows: range) -> range:
        """The slots of the dates among some rows of one level."""
        first, last = int(self.segment[rows.start + 2]), int(self.segment[rows.stop + 1])
        return range(first + int(self.kind[rows.start] != Row.DATE), last + 1)


@lru_cache(maxsize=256)
def time_grid(counts: Counts) -> TimeGrid:
    parts = [_segment(steps) for level in counts for steps in level]
    fraction, weight, ratio, kind = np.concatenate(parts, axis=1)
    rows = [[steps + 1 for steps in level] for level in counts]
    segment = np.concatenate([[0, 0], *(np.repeat(np.arange(len(level)), level) for level in rows)])
    ends = np.cumsum([0, *map(sum, rows)]).tolist()
    columns = (np.concatenate([[0, 0], fraction]), weight, ratio, -(ratio**2) / (1 + 2 * ratio))
    fraction, weight, ratio, carry_old = (values[:, None] for values in columns)
    level = np.repeat(np.arange(len(counts)), np.diff(ends))
    levels = [range(*pair) for pair in pairwise(ends)]
    return TimeGrid(fraction, segment, weight, ratio, carry_old, kind.astype(np.int8), level, levels)


@lru_cache(maxsize=512)
def _segment(steps: int) -> Floats:
    """The (end time, weight, step ratio, kind) of a date and of each step over a unit of time.

    The steps grow like the square root of time, which keeps second order at a kink and at the birth of the
    exercise boundary. They grow in stages that share a weight, and with it a factored matrix.
    """
    weights = [0.5 ** ((steps // step).bit_length() - 1) for step in range(1, steps + 1)]
    weights[0] *= tuning.FIRST_STEP
    lengths = weights[:1]
    for weight in weights[1:]:
        half = weight - lengths[-1] / 2
        lengths.append(half + math.sqrt(half * half + weight * lengths[-1]))
    ends, total = np.cumsum([0, *lengths]), math.fsum(lengths)
    ratios = [0.0, 0.0, *(later / earlier for earlier, later in pairwise(lengths))]
    kinds = [Row.NEW_MATRIX if a != b else Row.SAME_MATRIX for a, b in pairwise([0, *weights])]
    return np.array(
        [ends / ends[-1], [_UNUSED_WEIGHT, *np.divide(weights, total)], ratios, [Row.DATE, *kinds]]
    )
