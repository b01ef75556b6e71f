"""The contract on a mesh and a clock: its payoff, its floor, its far field and its dates."""

from typing import Any

import numpy as np

from jumpgpu_backends import Array, Backend, Contact

from .._batch import MARKET_FIELDS
from .._contracts import Barrier, Custom
from .clock import Clock
from .corners import exercise_values
from .events import Event
from .far_field import Line
from .mesh import Mesh
from .payoffs import terminal_payoff
from .puts import Puts
from .schedule import Date


class Claim:
    """The lines hold (steps + 1, problems) arrays. On a date they give the value just after it."""

    def __init__(self, puts: Puts, mesh: Mesh, clock: Clock, backend: Backend) -> None:
        self._puts, self._mesh, self._clock, self._backend = puts, mesh, clock, backend
        option = puts.problems.option
        self.y = mesh.points(backend)
        spot = backend.xp.exp(self.y)
        self._payoff = terminal_payoff(puts, mesh, self.y, spot, backend)
        self._interest, self._dividends = puts.accrued(clock.times)
        self.offset = mesh.drift * clock.times
        """y less the log-moneyness."""
        if puts.problems.curves.keys() & MARKET_FIELDS:
            mean_growth = puts.rate - puts.dividend_yield
            self.offset += (mesh.drift != 0) * (self._interest - self._dividends - mean_growth * clock.times)
        unit = np.exp(-self.offset)

        self.contact = Contact.NONE
        if option._american:
            self.contact = Contact.INTERVAL if puts.may_have_two_boundaries.any() else Contact.LOW_END
        self.floor, self.shape = Line(np.ones(unit.shape), -unit), spot
        """The exercise value is `floor.level + floor.slope * shape`."""
        self._custom_floor = isinstance(option, Custom) and option.early_exercise
        if self._custom_floor:
            self.floor, self.shape = Line(0 * unit, unit), backend.upload(exercise_values(puts, mesh))

        self._events: list[Event] = []
        has_above = isinstance(option, Custom) or (isinstance(option, Barrier) and self._barrier_needs_top())
        below, above = self._trace_far_field(has_above)
        self.below = Line(below[0], below[1] * unit)
        """The value at and below the first node."""
        self.above = Line(above[0], above[1] * unit) if has_above else None
        """The value at and above the last node, or None for zero."""

    def payoff(self) -> Array:
        u = self._payoff.values
        if self._puts.schedule.on_expiry:
            u = self._events[0].apply(u, self.y, self._backend)
        return self._on_floor(u)

    def before_date(self, segment: int, u: Array) -> Array:
        """Take the solution back across the date that ends a segment."""
        event = self._events[segment + bool(self._puts.schedule.on_expiry)]
        return self._on_floor(event.apply(u, self.y, self._backend))

    def _on_floor(self, u: Array) -> Array:
        """A multistep scheme would take a lift onto the floor in its first step for a trend, and carry it on."""
        if not self._custom_floor:
            return u
        return self._backend.xp.maximum(u, self.shape if u.ndim == 2 else self.shape[:, None, :])

    def exercise_value(self, step: int) -> Array:
        level, slope = (self._backend.upload(part[step, :, None]) for part in self.floor)
        return level + slope * self.shape

    def _barrier_needs_top(self) -> bool:
        """Whether the value may be other than zero above the mesh, or must be held to zero there."""
        puts, mesh = self._puts, self._mesh
        on_barrier = puts.walled and (mesh.end > puts.barriers[1] - mesh.spacing).any()
        return bool(on_barrier or puts.problems.terms["rebate"].any())

    def _trace_far_field(self, has_above: bool) -> Any:
        """Follow the payoff's two lines back to today, in the log-moneyness: (end, part, time, problem)."""
        puts, clock, schedule = self._puts, self._clock, self._puts.schedule
        lines = self._payoff.below, self._payoff.above
        if not (has_above or schedule.dates or schedule.on_expiry or puts.problems.curves):
            return self._discounted(lines[0], 0, 0, slice(None)), None
        traced = np.zeros((2, 2, *clock.times.shape))
        if schedule.on_expiry:
            lines = self._cross(schedule.on_expiry, 0, lines)
        # Where a rate changes sign the best time to exercise may lie between two dates, so go step by step.
        stepwise = puts.problems.option._american and puts.problems.curves
        for segment, date in zip(clock.segments, [*schedule.dates, None], strict=True):
            for steps in [range(step, step + 1) for step in segment] if stepwise else [segment]:
                fresh = slice(steps.start + bool(steps.start), steps.stop + 1)
                for end in range(1 + has_above):
                    traced[end, :, fresh] = self._discounted(lines[end], end, steps.start, fresh)
                lines = Line(*traced[0, :, steps.stop]), Line(*traced[1, :, steps.stop])
            if date:
                lines = self._cross(date, segment.stop, lines)
        return traced

    def _discounted(self, line: Line, end: int, start: int, times: slice) -> Line:
        puts, y = self._puts, self._mesh.end if end else self._mesh.origin
        line = Line(
            line.level * np.exp(self._interest[start] - self._interest[times]),
            line.slope * np.exp(self._dividends[start] - self._dividends[times]),
        )
        if puts.problems.option._american:
            return line.or_better(self._payoff.above if end else self._payoff.below, y - self.offset[times])
        if puts.walled:
            slack = self._mesh.spacing / 2
            return line.where((y > puts.barriers[0] + slack) & (y < puts.barriers[1] - slack), puts.rebate)
        return line

    def _cross(self, date: Date, step: int, lines: tuple[Line, Line]) -> tuple[Line, Line]:
        self._events.append(
            Event(date, self._puts, self._mesh, self.offset[step], *lines, on_expiry=step == 0)
        )
        return self._events[-1].far_field_before()
