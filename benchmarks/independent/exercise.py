"""Early exercise after a step in time."""

import numpy as np
from numba import njit


@njit(cache=True, error_model="numpy")
def exercise(values, source, gain, coupling, dead, length):
    """Correct `source`, the rate at which exercise holds the value up, and the values with it, in place.

    It is Ikonen and Toivanen's splitting, but a change in the source spreads to the neighbours, at the rates
    `coupling` (rows, left and right, nodes), much as the step would have spread it. That restores the second
    order. Policy iteration finds the nodes that are exercised.
    """
    count = len(dead)
    work, active = np.zeros((6, count + 2)), np.ones(count + 2, np.bool_)
    needed, pushed, left, right, change, upper = work[0], work[1], work[2], work[3], work[4], work[5]
    for claim, row in np.ndindex(values.shape[:2]):
        value, rate, paid, busy = values[claim, row], source[claim, row], gain[claim, 0], False
        for i in range(count):
            # A dead node is held where it is by a push that cannot run out.
            needed[i + 1], pushed[i + 1] = (
                (0.0, np.inf) if dead[i] else (paid[i] - value[i], length * rate[i])
            )
            left[i + 1], right[i + 1] = length * coupling[row, 0, i], length * coupling[row, 1, i]
            active[i + 1] = needed[i + 1] + pushed[i + 1] > 0
            busy |= not dead[i] and (active[i + 1] or rate[i] > 0)
        if not busy:
            continue
        for sweep in range(30):
            if _sweep(needed, pushed, left, right, change, upper, active, 1 - 2 * (sweep % 2)):
                break
        for i in range(count):
            value[i] += change[i + 1]
            free = dead[i] or not active[i + 1]
            rate[i] = 0.0 if free else max(_push(pushed, left, right, change, i + 1), 0.0) / length


@njit(cache=True, inline="always")
def _push(pushed, left, right, change, i):
    return (
        pushed[i] + change[i] + left[i] * (change[i] - change[i - 1]) + right[i] * (change[i] - change[i + 1])
    )


@njit(cache=True, error_model="numpy")
def _sweep(needed, pushed, left, right, change, upper, active, way):
    """Solve for the change, freeing on the way the nodes that need no push. Returns whether all is settled."""
    first, last = (1, len(active) - 2) if way > 0 else (len(active) - 2, 1)
    behind, ahead = (left, right) if way > 0 else (right, left)
    for i in range(first, last + way, way):
        diagonal = 1 + ahead[i] + behind[i] * (1 - upper[i - way])
        known = behind[i] * change[i - way] - pushed[i]
        if active[i] and active[i + way] and diagonal * needed[i] < known + ahead[i] * needed[i + way]:
            active[i] = False
        if active[i]:
            upper[i], change[i] = 0.0, needed[i]
        else:  # The constant keeps out subnormal numbers, which are slow.
            upper[i], change[i] = ahead[i] / diagonal, known / diagonal + 1e-30
    for i in range(last, first - way, -way):
        change[i] += upper[i] * change[i + way]
    settled = True
    for i in range(1, len(active) - 1):
        if (_push(pushed, left, right, change, i) if active[i] else change[i] - needed[i]) < -1e-10:
            active[i], settled = not active[i], False
    return settled


def doubt(nodes, excess, points):
    """Beside the exercise boundary, every level may wrongly give the payoff. This is by how much."""
    near = np.clip(np.searchsorted(nodes, points)[:, None] + np.arange(-3, 3), 0, len(nodes) - 1)
    excess = excess[:, near]
    return (excess[..., 1:-1].min(-1) < 1e-9) * np.abs(np.diff(excess, 2)).max(-1) / 8
