"""Sorts problems into groups that share one size of grid: the largest that any member needs."""

import numpy as np

from jumpgpu_backends import Array

from .layout import Layout


def share_grids(layout: Layout, count: int, overhead: float) -> tuple[Layout, list[Array]]:
    """The layout with each group's grids, and the groups. One more costs as much as `overhead` node-steps."""
    if count == 1:
        return layout, [np.arange(1)]
    cells, steps = layout.cells, layout.grids.steps.copy()
    reach = cells / layout.grids.stride
    # The order must be the same, and the jump integral's grid within a factor of four.
    kinds = 64 * layout.order + np.floor(np.log2(reach.max() / reach) / 2)
    groups = [
        group
        for kind in np.unique(kinds)
        for group in _split(np.flatnonzero(kinds == kind), cells, steps, overhead)
    ]
    for group in groups:
        cells[group], steps[group], reach[group] = cells[group].max(), steps[group].max(), reach[group].max()
    grids = layout.grids._replace(
        spacing=(layout.high - layout.low) / cells, steps=steps, stride=cells / reach
    )
    return layout._replace(grids=grids), groups


def _split(group: Array, cells: Array, steps: Array, overhead: float) -> list[Array]:
    """Cut it in two, by cells or by steps, for as long as that saves more than it costs."""
    whole = len(group) * cells[group].max() * steps[group].max()
    if len(group) == 1 or not whole > overhead:
        return [group]
    least, parts = whole - overhead, None
    for need in (cells, steps):
        ordered = group[np.argsort(need[group], kind="stable")]
        work = (
            _work_of_first(ordered, cells, steps)[:-1] + _work_of_first(ordered[::-1], cells, steps)[-2::-1]
        )
        if work[cut := int(work.argmin())] < least:
            least, parts = work[cut], (ordered[: cut + 1], ordered[cut + 1 :])
    if parts is None:
        return [group]
    return [piece for part in parts for piece in _split(np.sort(part), cells, steps, overhead)]


def _work_of_first(ordered: Array, cells: Array, steps: Array) -> Array:
    """The node-steps of the first one, two, three... as a group."""
    most_cells, most_steps = (np.maximum.accumulate(need[ordered]) for need in (cells, steps))
    return np.arange(1, len(ordered) + 1) * most_cells * most_steps
