"""The contract on a mesh and a clock: its payoff, its floor, its far field and its dates."""

from functools import cached_property
from typing import Any

import numpy as np

from jumpgpu_backends import Array, Backend, Contact

from .._base.lone import any_of
from .._inputs.contracts import Barrier, Custom
from .._problem.batch import MARKET_FIELDS
from .clock import Clock
from .corners import exercise_values
from .events import Event
from .far_field import Line
from .mesh import Mesh
from .payoffs import payoff_lines, payoff_values
from .puts import Puts
from .schedule import Date


class Claim:
    """The lines hold (steps + 1, problems) arrays. On a date they give the value just after it."""

    def __init__(
        self, puts: Puts, mesh: Mesh, skips: tuple[int, ...], clock: Clock, backend: Backend
    ) -> None:
        self._puts, self._mesh, self._skips, self._clock, self._backend = puts, mesh, skips, clock, backend
        option = puts.problems.option
        spot = mesh.spots(backend)
        self._paid = payoff_values(puts, mesh, skips, spot, backend)
        self._payoff = payoff_lines(puts, mesh)
        self._interest, self._dividends = puts.accrued(clock.times)
        self.offset = mesh.drift * clock.times
        """y less the log-moneyness."""
        if puts.problems.curves.keys() & MARKET_FIELDS:
            mean_growth = puts.rate - puts.dividend_yield
            self.offset += (mesh.drift != 0) * (self._interest - self._dividends - mean_growth * clock.times)
        unit, zero = np.exp(-self.offset), np.zeros(self.offset.shape)

        self.contact = Contact.NONE
        if option._american:
            self.contact = Contact.INTERVAL if any_of(puts.may_have_two_boundaries) else Contact.LOW_END
        self.floor, self.shapes = Line(zero + 1.0, -unit), [spot[:, ::skip] for skip in skips]
        """The exercise value on a level is `floor.level + floor.slope * shapes[level]`."""
        if puts.american_custom:
            self.floor = Line(zero, unit)
            self.shapes = [backend.upload(exercise_values(puts, mesh.every(skip))) for skip in skips]

        self._events: list[list[Event]] = [[] for _ in skips]
        has_above = isinstance(option, Custom) or (isinstance(option, Barrier) and self._barrier_needs_top())
        below, above = self._trace_far_field(has_above)
        self.below = Line(below[0], below[1] * unit)
        """The value at and below the first node."""
        self.above = Line(above[0], above[1] * unit) if has_above else None
        """The value at and above the last node, or None for zero."""
        parts = self.below.parts(mesh.origin) + (self.above.parts(mesh.end) if self.above else ())
        self.ends = np.array(parts)
        """The two terms of `below` at the first node, and then those of any `above` at the last."""

    @cached_property
    def _y(self) -> Array:
        return self._mesh.points(self._backend)

    def end_values(self) -> tuple[Array, Array]:
        first, *last = self.ends[::2] + self.ends[1::2]
        return first, last[0] if last else np.zeros(first.shape)

    def payoff(self, level: int) -> Array:
        u = self._paid[level]
        if self._puts.schedule.on_expiry:
            u = self._events[level][0].apply(u, self._y[:, :: self._skips[level]], self._backend)
        return self._on_floor(level, u)

    def before_date(self, level: int, segment: int, u: Array) -> Array:
        """Take the solution back across the date that ends a segment."""
        event = self._events[level][segment + bool(self._puts.schedule.on_expiry)]
        return self._on_floor(level, event.apply(u, self._y[:, :: self._skips[level]], self._backend))

    def _on_floor(self, level: int, u: Array) -> Array:
        """A multistep scheme would take a lift onto the floor in its first step for a trend, and carry it on."""
        if not self._puts.american_custom:
            return u
        floor = self.shapes[level]
        return self._backend.xp.maximum(u, floor if u.ndim == 2 else floor[:, None, :])

    def _barrier_needs_top(self) -> bool:
        """Whether the value may be other than zero above the mesh, or must be held to zero there."""
        puts, mesh = self._puts, self._mesh
        on_barrier = puts.walled and (mesh.end > puts.barriers[1] - mesh.spacing).any()
        return bool(on_barrier or puts.problems.terms["rebate"].any())

    def _trace_far_field(self, has_above: bool) -> Any:
        """Follow the payoff's two lines back to today, in the log-moneyness: (end, part, time, problem)."""
        puts, schedule = self._puts, self._puts.schedule
        if not (has_above or schedule.dates or schedule.on_expiry or puts.problems.curves):
            return self._discounted(self._payoff[0], 0, 0, slice(None)), None
        traced = np.zeros((2, 2, *self._clock.times.shape))
        for level in range(len(self._skips)):
            self._trace_level(level, has_above, traced)
        return traced

    def _trace_level(self, level: int, has_above: bool, traced: Array) -> None:
        puts, schedule, segments = self._puts, self._puts.schedule, self._clock.segments[level]
        lines, first = self._payoff, segments[0].start
        if schedule.on_expiry:
            lines = self._cross(schedule.on_expiry, level, first, lines)
        # Where a rate changes sign the best time to exercise may lie between two dates, so go step by step.
        stepwise = puts.problems.option._american and puts.problems.curves
        for segment, date in zip(segments, [*schedule.dates, None], strict=True):
            for steps in [range(step, step + 1) for step in segment] if stepwise else [segment]:
                fresh = slice(steps.start + (steps.start > first), steps.stop + 1)
                for end in range(1 + has_above):
                    traced[end, :, fresh] = self._discounted(lines[end], end, steps.start, fresh)
                lines = Line(*traced[0, :, steps.stop]), Line(*traced[1, :, steps.stop])
            if date:
                lines = self._cross(date, level, segment.stop, lines)

    def _discounted(self, line: Line, end: int, start: int, times: slice) -> Line:
        puts, y = self._puts, self._mesh.end if end else self._mesh.origin
        line = Line(
            line.level * np.exp(self._interest[start] - self._interest[times]),
            line.slope * np.exp(self._dividends[start] - self._dividends[times]),
        )
        if puts.problems.option._american:
            return line.or_better(self._payoff[end], y - self.offset[times])
        if puts.walled:
            slack = self._mesh.spacing / 2
            return line.where((y > puts.barriers[0] + slack) & (y < puts.barriers[1] - slack), puts.rebate)
        return line

    def _cross(self, date: Date, level: int, step: int, lines: tuple[Line, Line]) -> tuple[Line, Line]:
        mesh, on_expiry = self._mesh.every(self._skips[level]), step == self._clock.segments[level][0].start
        event = Event(date, self._puts, mesh, self.offset[step], *lines, on_expiry=on_expiry)
        self._events[level].append(event)
        return event.far_field_before()
