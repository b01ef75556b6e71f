"""What a date does to the solution, going back in time across it."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jumpgpu_backends import Array, Backend, Points, Readings

from .far_field import EXERCISE, Line, on_mesh
from .mesh import Mesh
from .payoffs import before_drop
from .puts import Puts
from .schedule import Date
from .smoothing import positive_part, step_up


@dataclass(frozen=True)
class Event:
    """A date as one tile sees it. Lines are in the log-moneyness x = y - offset."""

    date: Date
    puts: Puts
    mesh: Mesh
    offset: Array
    below: Line
    """The far field just after the date."""
    above: Line
    on_expiry: bool

    def far_field_before(self) -> tuple[Line, Line]:
        lines, ends = [self._exercised().below, self.above], (self.mesh.origin, self.mesh.end)
        for end, x in enumerate(y - self.offset for y in ends):
            if self.date.dividend:
                lines[end] = lines[end].before_dividend(self._dividend, self.puts.problems.is_call, x)
            if self.date.watch:
                lower, upper = self._barriers
                lines[end] = lines[end].where((x > lower) & (x < upper), self.puts.rebate)
        below, above = lines
        if self._exercises_before_dividend:
            below = below.or_better(EXERCISE, self.mesh.origin - self.offset)
        return below, above

    def apply(self, u: Array, y: Array, backend: Backend) -> Array:
        """The solution just before the date. It has the problems first, the nodes last, and any axes between."""
        xp = backend.xp
        x = y - backend.upload(self.offset[:, None])

        def spread(values: Array) -> Array:
            return values if u.ndim == 2 else values[:, None, :]

        def exercised(held: Array) -> Array:
            paid = spread(1 - xp.exp(x))
            return paid + positive_part(held - paid, xp)

        if self.date.exercise and not self.on_expiry:
            u = exercised(u)
        if self.date.dividend and not self.on_expiry:
            u = self._exercised()._drop(u, x, backend)
        if self.date.watch or (self.puts.walled and self.on_expiry and self.date.dividend):
            # The cut comes after the drop, since a jump that is interpolated leaves an error of first order.
            lower, upper, spacing = (backend.upload(z[:, None]) for z in (*self._barriers, self.mesh.spacing))
            alive = step_up((x - lower) / spacing, xp) + step_up((upper - x) / spacing, xp) - 1
            u = spread(alive) * u + spread((1 - alive) * on_mesh(self.puts.rebate, xp.exp(x), backend))
        return exercised(u) if self._exercises_before_dividend else u

    @property
    def _dividend(self) -> Array:
        return self.date.dividend / self.puts.problems.terms["strike"]

    @property
    def _barriers(self) -> list[Array]:
        return [before_drop(self.puts, level, self.date.dividend) for level in self.puts.barriers]

    @property
    def _exercises_before_dividend(self) -> bool:
        return bool(self.date.dividend) and (self.date.exercise or self.puts.vanilla_american)

    def _exercised(self) -> Self:
        """With the far field after exercise is chosen on the ex-dividend spot."""
        if not self.date.exercise:
            return self
        return replace(self, below=self.below.or_better(EXERCISE, self.mesh.origin - self.offset))

    def _drop(self, u: Array, x: Array, backend: Backend) -> Array:
        """Read the solution at the spot less the dividend, by cubic interpolation."""
        xp, mesh = backend.xp, self.mesh
        side = backend.upload(np.where(self.puts.problems.is_call, -1.0, 1.0)[:, None])
        kept = xp.maximum(1 - backend.upload(self._dividend[:, None]) * xp.exp(-side * x), 1e-15)
        moved = side * xp.log(kept)
        position = backend.arange(mesh.nodes) + moved / backend.upload(mesh.spacing[:, None])
        cell = xp.minimum(xp.maximum(xp.floor(position), 0.0), mesh.cells - 1.0)
        spot, under, over = xp.exp(x + moved), position < 0, position > mesh.cells
        far = xp.where(under, on_mesh(self.below, spot, backend), on_mesh(self.above, spot, backend))
        # A call is counted in shares, which have just lost value.
        unit = xp.where(side < 0, kept, 1.0)
        parts = [xp.astype(cell, xp.int64), position - cell, far, under | over, unit]
        cell, fraction, far, outside, unit = (part if u.ndim == 2 else part[:, None, :] for part in parts)
        row = xp.reshape(xp.arange(u.size // mesh.nodes, device=backend.device), (*u.shape[:-1], 1))
        points = Points(*(xp.reshape(part, (-1,)) for part in xp.broadcast_arrays(row, cell, fraction)))
        readings = backend.interpolate(xp.reshape(u, (-1, mesh.nodes)), None, points)
        return unit * xp.where(outside, far, xp.reshape(Readings(*xp.unstack(readings)).value, u.shape))
