"""Derivatives in the rates and the model's parameters, from moved copies of each problem on the same grid.

A tiny bump leaves the exercised nodes as they are, so its difference is the derivative of the discrete solution, and
never straddles the boundary. Each step then pins that derivative to zero at a node, up to half a cell from the true
boundary. The rates move the boundary so fast that this noise would lead, so theirs is a bump each way that moves it
by a cell, over which the noise averages out. A second derivative must feel the boundary move too.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from jumpgpu_backends import Array, Backend

from ..._base.arrays import Floats, Ints
from ..._base.lone import any_of, maximum, minimum, pick, where
from ..._problem.bumps import bumped, one_sided_step, wide_step
from ..._problem.method import Request
from ..._problem.problems import MARKET_FIELDS
from .. import tuning
from ..puts import Puts, Strikes
from ..steppers.base import Readers
from .window import Fields

LOPSIDED = "lopsided"
"""Comes with a second difference: the slope across the same wide bumps, less the derivative."""


class Bump(NamedTuple):
    """A first derivative is the difference of two copies over the `span`. Copy 0 is not moved."""

    high: int
    low: int
    span: Floats
    noise: Any = np.float64(1)
    """The share that it leaves of a tiny bump's."""
    bias: Any = np.float64(0)
    """Its relative error, if it is not tiny."""


def least_bump(puts: Puts, precision: str) -> float:
    return max(tuning.BUMP[precision], tuning.LEVY_BUMP * puts.pure_jumps)


class Bumps(NamedTuple):
    """Numbers for each group."""

    changes: list[tuple[str, Floats]]
    """The field that each copy after the first moves, and by how much."""
    firsts: dict[str, Bump]
    seconds: dict[str, Bump]

    @classmethod
    def of(cls, puts: Puts, request: Request, width: Floats, spacing: Floats, precision: str) -> Self:
        bumps = cls([], {}, {})
        for name in request.bumps:
            step = one_sided_step(puts.problems, name, least_bump(puts, precision))
            if name in MARKET_FIELDS and not puts.shaped_floor and any_of(puts.exercised_freely):
                cell, carry = _rate_across_cell(puts, width, spacing)
                step = np.maximum(minimum(cell, tuning.MOST_OF_CARRY * carry), step)
                noise = 1 - (1 - tuning.AVERAGED_NOISE) * np.minimum(step / maximum(cell, 1e-300), 1) ** 2
                bias = (step / np.maximum(carry, step)) ** 2 * (carry > 0) / 6
                bumps.firsts[name] = bumps._each_way(name, step)._replace(noise=noise, bias=bias)
            else:
                bumps.changes.append((name, step))
                bumps.firsts[name] = Bump(len(bumps.changes), 0, step)
            if f"{name} {name}" in request.seconds:
                bumps.seconds[name] = bumps._each_way(name, wide_step(puts.problems, name, tuning.WIDE_BUMP))
        return bumps

    def _each_way(self, name: str, step: Floats) -> Bump:
        self.changes.extend([(name, -step), (name, step)])
        return Bump(len(self.changes), len(self.changes) - 1, 2 * step)

    def copies(self, puts: Puts, strikes: Strikes, readers: Readers) -> tuple[Puts, Strikes, Readers]:
        """Each, followed by a copy for every change."""
        problems, original = bumped(puts.problems, self.changes)
        copy, count = np.arange(1 + len(self.changes))[:, None], len(strikes.group)
        each = np.tile(np.arange(count), len(copy))
        group = (strikes.group + len(puts) * copy).ravel()
        state = None if readers.state is None else np.tile(readers.state, len(copy))
        return (
            puts.take(original, problems),
            Strikes(strikes.problems.take(each), group, pick(strikes.kink, each)),
            Readers((readers.strike + count * copy).ravel(), state),
        )

    def differences(self, fields: Fields, group: Ints, backend: Backend) -> Fields:
        """The fields of the problems themselves, with the derivatives. `group` is each reader's."""
        found = {name: field[: len(group), :] for name, field in fields.items()}

        def moved(bump: Bump) -> tuple[Array, ...]:
            high, low = (fields["value"][k * len(group) : (k + 1) * len(group), :] for k in bump[:2])
            return high, low, backend.upload(bump.span[group, None])

        for name, bump in self.firsts.items():
            high, low, span = moved(bump)
            found[name] = (high - low) / span
        for name, bump in self.seconds.items():
            high, low, span = moved(bump)
            found[f"{name} {name}"] = 4 * ((high - found["value"]) + (low - found["value"])) / span**2
            found[LOPSIDED] = (high - low) / span - found[name]
        return found


def _rate_across_cell(puts: Puts, width: Floats, spacing: Floats) -> tuple[Floats, Floats]:
    """About the change of a rate that moves the exercise boundary by a cell, and that which would undo exercise."""
    carry = maximum(puts.rate, 0) if puts.problems.on_future else puts.carry(width)
    carry = where(puts.exercised_freely, carry, 0)
    return tuning.CELLS_BUMPED * spacing * carry / (width + carry * puts.expiry), carry
