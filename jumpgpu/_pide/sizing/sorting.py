"""Which groups to solve together: few sets, none of which is much larger than its groups need."""

from typing import NamedTuple, Self

import numpy as np

from ..._base.arrays import Floats, Ints
from ..._base.distinct import distinct_rows
from ..._inputs.terms import When
from .. import tuning
from ..grid.mesh import UNIFORM
from ..puts import Puts
from .placement import Placement

_MOST_MIXED_SEGMENTS = 64


def sort_groups(
    puts: Puts, placed: Placement, steps: Floats, strikes: Ints, overhead: float, mixes_dates: bool
) -> list[Ints]:
    """`steps` is (groups, segments), and `strikes` counts those of each group."""
    mixes = mixes_dates and puts.terms.watch is When.NEVER and 1 < steps.shape[1] <= _MOST_MIXED_SEGMENTS
    wants = _Wants.of(placed, steps.T if mixes else steps.sum(axis=1)[None], strikes + tuning.GROUP_COST)
    shapes = placed.frame.order, placed.on_lower, placed.on_upper, placed.down > 0, placed.up == UNIFORM
    label = distinct_rows(
        [*np.broadcast_arrays(puts.timeline.count * (not mixes), puts.two_boundaries, *shapes)]
    )[1]
    alike = (np.flatnonzero(label == kind) for kind in range(label.max() + 1))
    return [part for index in alike for part in _split(index, wants, overhead)]


class _Wants(NamedTuple):
    """The groups are the last axis."""

    mesh: Floats
    """What a tile takes the greatest of: each range of z, the cells in a unit of it, minus its limits, jump cells."""
    steps: Floats
    """In each segment."""
    strikes: Ints
    """Those that take them."""
    band: Floats
    """Summed over the strikes, the share of the jump grid that each node's jumps reach."""

    @classmethod
    def of(cls, placed: Placement, steps: Floats, strikes: Ints) -> Self:
        ranges, jumps = (placed.down, placed.up), placed.jumps
        # The ends must not go so far beyond a group's own that its values overflow.
        farthest = (-np.arcsinh(np.sinh(z) + tuning.SPARE_LENGTH / placed.scale) for z in ranges)
        length = placed.scale * (np.sinh(placed.down) + np.sinh(placed.up))
        mesh = [*ranges, 1 / placed.pitch, *farthest] + ([length / jumps.spacing] if jumps else [])
        band = strikes * np.minimum(jumps.summed / length, 1) if jumps else 0 * length
        return cls(np.array(mesh), steps, strikes * (steps > 0), band)

    def work(self) -> Floats:
        """The node-steps of tiles with these."""
        down, up, density, least_down, least_up, *jumps = self.mesh
        cells = (down + up) * density
        if jumps:
            cells = cells + jumps[0] ** 2 * (self.band / self.strikes[-1]) / tuning.PRODUCTS_A_NODE_STEP
        return np.where((down > -least_down) | (up > -least_up), 1e6, cells) * (
            self.steps * self.strikes
        ).sum(axis=0)


def _split(index: Ints, wants: _Wants, overhead: float) -> list[Ints]:
    """Cut them in two, by cells or by steps, for as long as that saves more than it costs."""
    mesh, steps, strikes, band = own = _Wants._make(part[..., index] for part in wants)
    whole = _Wants(mesh.max(axis=1), steps.max(axis=1), strikes.sum(axis=1), band.sum()).work()
    if len(index) == 1 or not whole - own.work().sum() > overhead:
        return [index]
    keys = [(mesh[0] + mesh[1]) * mesh[2], steps.sum(axis=0), steps[-1], mesh[0] - mesh[1], mesh[2], mesh[-1]]
    orders = np.argsort(keys, axis=1, kind="stable")
    both = np.array([orders, orders[:, ::-1]])
    # The work of the first one, two, three... as a tile, from either end.
    most = [np.maximum.accumulate(part[:, both], axis=-1) for part in (mesh, steps)]
    sums = [np.cumsum(part[..., both], axis=-1) for part in (strikes, band)]
    first, last = _Wants(*most, *sums).work()
    work = first[:, :-1] + last[:, -2::-1]
    way, cut = divmod(int(work.argmin()), work.shape[1])
    if not work[way, cut] < whole - overhead:
        return [index]
    halves = index[orders[way, : cut + 1]], index[orders[way, cut + 1 :]]
    return [part for half in halves for part in _split(np.sort(half), wants, overhead)]
