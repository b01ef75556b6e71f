"""The variance mesh: a few numbers for each group on the host, and its nodes and differences on the device."""

from typing import Any, NamedTuple, Self

import numpy as np

from jumpgpu_backends import Array, Backend

from ...._base.arrays import Floats, Ints
from ...._base.lone import column, maximum, minimum, pick, where
from .process import Variance


class VarianceMesh(NamedTuple):
    """v = `core` sinh(s)^2 is even in the volatility near zero, where that diffuses at one speed, then geometric.

    s = `width` (sinh(z) - sinh(`first`)) crowds the nodes about z = 0. z is `first` plus `span` times a share,
    t / (t + `bend` (1 - t)), where t goes evenly from 0 to 1.
    """

    core: Floats
    width: Floats
    first: Floats
    span: Floats
    bend: Floats

    @classmethod
    def about(cls, lowest: Floats, highest: Floats, top: Floats, core: Floats, width: Floats) -> Self:
        """From zero to the `top`, and crowded over a range of variances."""
        low, high, end = (np.arcsinh(np.sqrt(v / core)) for v in (lowest, highest, top))
        centre, wider = (low + high) / 2, width + (high - low) / 2
        first = -np.arcsinh(centre / wider)
        return cls(core, wider, first, np.arcsinh((end - centre) / wider) - first, 1 + 0 * first)

    def _share(self, variance: Floats) -> Floats:
        z = np.arcsinh(np.arcsinh(np.sqrt(variance / self.core)) / self.width + np.sinh(self.first))
        return (z - self.first) / self.span

    def through(self, variance: Floats, cells: int) -> Self:
        """Bent a little, so that one of the nodes of so many cells falls on a variance.

        Interpolating across the exercise boundary would cost several times the error of the solve.
        """
        share = self._share(variance)
        node = minimum(maximum(np.round(share * cells), 1), cells - 1) / cells
        return self._replace(bend=where(share * cells > 0.4, node * (1 - share) / (share * (1 - node)), 1.0))

    def nodes(self, cells: int, backend: Backend) -> Array:
        """(groups, cells + 1)."""
        return backend.fused(
            _node, *map(backend.exact, (np.linspace(0, 1, cells + 1)[None], *map(column, self)))
        )

    def around(
        self, group: Ints, variance: Floats, count: int, cells: int, backend: Backend
    ) -> tuple[Ints, Array]:
        """The `count` nodes nearest to each of some variances: (variances, count) indices on the host, and values."""
        own = type(self)(*(pick(x, group)[:, None] for x in self))
        share = own._share(variance[:, None])
        nearest = np.round(np.nan_to_num(share * own.bend / (1 - share + share * own.bend)) * cells)
        index = np.clip(nearest - count // 2, 0, cells + 1 - count).astype(np.intp) + np.arange(count)
        return index, backend.fused(_node, *map(backend.exact, (index / cells, *own)))


def _node(xp: Any, even: Array, core: Array, width: Array, first: Array, span: Array, bend: Array) -> Array:
    z = first + span * even / (even + bend * (1 - even))
    return core * xp.sinh(width * (xp.sinh(z) - xp.sinh(first))) ** 2


def across_lines(nodes: Array, process: Variance, shift: Floats, backend: Backend) -> Array:
    """As `SplitSteps.across`. The differences are in sqrt(v + `shift`), in which a price is nearer to a parabola."""
    xp = backend.xp
    padded = xp.concat([nodes[:, :1], nodes, nodes[:, -1:]], axis=1)
    numbers = (backend.exact(column(x)) for x in (shift, *process))
    return backend.tabulate(_across, nodes.shape, padded[:, :-2], nodes, padded[:, 2:], *numbers)


def _across(
    xp: Any,
    lower: Array,
    v: Array,
    upper: Array,
    shift: Array,
    inflow: Array,
    reversion: Array,
    xi: Array,
    rho: Array,
) -> tuple[Array, ...]:
    """At zero the equation itself holds, whether or not Feller's condition does. The top reflects the diffusion."""
    root, spread, bottom, top = xp.sqrt(v + shift), xi * xi * v, lower == v, upper == v
    below, above = (
        2 * root * xp.abs(other - v) / (root + xp.sqrt(other + shift)) for other in (lower, upper)
    )
    drift = inflow - reversion * v - spread / (4 * (v + shift))
    down, up = (
        1 / (xp.where(end, xp.inf, cell) * (below + above)) for end, cell in ((bottom, below), (top, above))
    )
    # The drift's difference is skew, which keeps it stable however little diffusion there is.
    carried, tilt = xp.where(top, xp.minimum(drift, 0.0), drift) / (below + above), rho * xi * v
    generator = xp.where(bottom, 0.0, down * spread - carried), xp.where(top, 0.0, up * spread + carried)
    # The mixed difference takes only the two corners that the correlation points to, which cancels most of the error
    # that the other terms make along that diagonal.
    down, up, lean = -tilt * down * above, tilt * up * below, 1 - 2 * xp.astype(rho < 0, xp.float64)
    return v, *generator, down * (1 + lean), up * (1 - lean), down * (1 - lean), up * (1 + lean)


def along_lines(cells: Array, length: Floats, groups: int, backend: Backend) -> Array:
    """As `SplitSteps.along`, from the cells of a mesh from 0 to 1."""
    cells = np.concatenate([cells[:1], cells, cells[-1:]])
    operands = map(backend.exact, (cells[:-1], cells[1:], column(length)))
    return backend.tabulate(_along, (groups, len(cells) - 1), *operands)


def _along(xp: Any, left: Array, right: Array, length: Array) -> tuple[Array, ...]:
    """Differences in the spot, not its log: they are exact on the floor, and the diffusion is monotone on any mesh."""
    left, right = -xp.expm1(-left * length), xp.expm1(xp.minimum(right * length, 30.0))
    below, above = 1 / (left * (left + right)), 1 / (right * (left + right))
    return below, above, -right * below, left * above
