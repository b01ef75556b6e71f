"""One tile's solution on a fixed grid, or on three nested ones."""

from typing import NamedTuple

from jumpgpu_backends import Backend

from .claim import Claim
from .clock import Clock
from .march import Fields, march
from .mesh import Mesh
from .puts import Puts
from .setup import Options, Rows, Setup, Stepper

SKIPS: tuple[int, ...] = (4, 2, 1)
"""Each level has every so many of the finest nodes."""
_STEPS = {0.5: (1, (1, 4, 16)), 1: (1, (1, 2, 4)), 2: (0.4, (5, 7, 10))}
"""By the order in time over that in space, how the steps grow so that both errors fall alike on each level."""


class Solution(NamedTuple):
    setup: Setup
    """That of the finest level."""
    rows: Rows
    levels: list[Fields]


def solve_levels(
    kind: type[Stepper],
    puts: Puts,
    rows: Rows,
    mesh: Mesh,
    steps: int,
    derivatives: tuple[str, ...],
    backend: Backend,
    options: Options,
) -> Solution:
    levels: list[Fields] = []
    for finest, skips, clock in _set_ups(kind, puts, mesh, steps, options.fixed):
        stepper = kind(
            Setup(puts, finest, skips, clock, Claim(puts, finest, skips, clock, backend), backend, options)
        )
        for level in range(len(skips)):
            # The coarsest of three serves the estimate alone.
            levels.append(march(stepper, level, rows, derivatives if levels or options.fixed else ()))
    return Solution(stepper.setup, rows, levels)


def _set_ups(
    kind: type[Stepper], puts: Puts, mesh: Mesh, steps: int, fixed: bool
) -> list[tuple[Mesh, tuple[int, ...], Clock]]:
    """The levels, in the sets that are set up together."""
    if fixed:
        return [(mesh, (1,), puts.schedule.fixed_clock(steps))]
    share, multiples = _STEPS[kind.time_order / mesh.order]
    fewest = share * steps / SKIPS[0]
    if kind.shares_levels:
        return [(mesh, SKIPS, puts.schedule.clock(fewest, multiples))]
    return [
        (mesh.every(skip), (1,), puts.schedule.clock(fewest, (multiple,)))
        for skip, multiple in zip(SKIPS, multiples, strict=True)
    ]
