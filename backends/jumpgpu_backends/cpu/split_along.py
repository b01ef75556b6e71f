"""The explicit terms of the split march and its solve along the lines, a block of lines at a time."""

from typing import Any

from ..steps import Array
from .compiling import leaf
from .lanes import item, load, splat, store
from .scratch import FIRST, LAST
from .split_lanes import (
    ACROSS_ABOVE,
    ACROSS_BELOW,
    DISCOUNT,
    DRIFT,
    INVERSE,
    KNOWN,
    LENGTH,
    LIFT,
    RATE,
    TILT_AFTER,
    TILT_BEFORE,
    VARIANCE,
    WEIGHT,
    beside,
    differences,
)

BEND_BELOW, BEND_ABOVE, SLOPE_BELOW, SLOPE_ABOVE = range(4)
_NOT_SUBNORMAL = 1e-30
"""Added before a solve, whose tails would otherwise decay into numbers that the processor is slow with."""


@leaf
def _weights(along: Array, node: int, variance: Any, drift: Any) -> tuple[Any, Any, Any, Any]:
    """Of the differences below and above a node: in `along`, and in `slope`."""
    below = splat(drift, item(along, (SLOPE_BELOW, node)))
    above = splat(drift, item(along, (SLOPE_ABOVE, node)))
    return (
        variance * splat(drift, item(along, (BEND_BELOW, node))) + drift * below,
        variance * splat(drift, item(along, (BEND_ABOVE, node))) + drift * above,
        below,
        above,
    )


@leaf
def _tilt(bands: Array, block: int, first: int, scale: float) -> tuple[Any, Any]:
    return splat(bands, scale) * load(bands, block, first), splat(bands, scale) * load(
        bands, block, first + 1
    )


@leaf
def factor_along(mesh: Array, bands: Array, along: Array, row: Array) -> None:
    """The blocks go side by side, so that their divisions overlap."""
    blocks, weight, drift = len(bands), splat(mesh, row[WEIGHT]), splat(mesh, row[WEIGHT] * row[DRIFT])
    one, diagonal = splat(mesh, 1), splat(mesh, 1 + row[WEIGHT] * row[RATE])
    for block in range(blocks):
        store(mesh, INVERSE * blocks + block, 0, splat(mesh, 0))
    for node in range(1, along.shape[1] - 1):
        for block in range(blocks):
            variance, slot = weight * load(bands, block, VARIANCE), INVERSE * blocks + block
            below, above, _, _ = _weights(along, node, variance, drift)
            back = below * _weights(along, node - 1, variance, drift)[1]
            store(mesh, slot, node, one / ((diagonal + below + above) - back * load(mesh, slot, node - 1)))


@leaf
def solve_along(
    mesh: Array,
    bands: Array,
    along: Array,
    row: Array,
    edges: Array,
    planes: tuple[int, int, int],
    block: int,
    stage: tuple[bool, bool, bool],
) -> None:
    """The `planes` are u, what the operators act on, and where the solution goes."""
    blocks, last, (corrector, has_known, has_floor) = len(bands), along.shape[1] - 1, stage
    u, target = planes[0] * blocks + block, planes[2] * blocks + block
    known, lift, pivots = KNOWN * blocks + block, LIFT * blocks + block, INVERSE * blocks + block
    slots, whole = beside(planes[1], block, blocks), row[LENGTH] * (0.5 if corrector else row[DISCOUNT])
    scale, weight = splat(mesh, whole - row[WEIGHT] * corrector), splat(mesh, row[WEIGHT])
    variance, drift, rate = load(bands, block, VARIANCE), splat(mesh, row[DRIFT]), splat(mesh, row[RATE])
    across_below, across_above = load(bands, block, ACROSS_BELOW), load(bands, block, ACROSS_ABOVE)
    back, forth = _tilt(bands, block, TILT_BEFORE, whole), _tilt(bands, block, TILT_AFTER, whole)
    length, discount = splat(mesh, row[LENGTH]), splat(mesh, row[DISCOUNT])

    value = splat(mesh, edges[FIRST]) - discount * load(mesh, u, 0)
    store(mesh, target, 0, value)
    before, down_before, up_before = differences(mesh, slots, 0)
    here, down, up = differences(mesh, slots, 1)
    tilt_before = back[0] * (down_before - down) + back[1] * (up_before - up)
    for node in range(1, last):
        implicit = across_below * down + across_above * up - rate * here
        after, down_after, up_after = differences(mesh, slots, node + 1)
        twist_down, twist_up = down - down_after, up - up_after
        below, above, slope_below, slope_above = _weights(along, node, variance, drift)
        rhs = load(mesh, known, node) if has_known else splat(mesh, _NOT_SUBNORMAL)
        rhs = rhs + slope_below * tilt_before - slope_above * (forth[0] * twist_down + forth[1] * twist_up)
        rhs = rhs + scale * (implicit + below * (before - here) + above * (after - here))
        if not corrector:
            store(mesh, known, node, rhs)
        if has_floor:
            rhs = rhs + length * load(mesh, lift, node)
        inverse = load(mesh, pivots, node)
        value = (weight * below * inverse) * value + rhs * inverse
        store(mesh, target, node, value)
        before, here, down, up = here, after, down_after, up_after
        tilt_before = back[0] * twist_down + back[1] * twist_up

    value = splat(mesh, edges[LAST]) - discount * load(mesh, u, last)
    store(mesh, target, last, value)
    variance, drift = weight * variance, weight * drift
    for node in range(last - 1, 0, -1):
        gain = _weights(along, node, variance, drift)[1] * load(mesh, pivots, node)
        value = gain * value + load(mesh, target, node)
        store(mesh, target, node, value - length * load(mesh, lift, node) if has_floor else value)
