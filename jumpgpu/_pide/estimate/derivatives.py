"""The derivatives at the caller's points, each with an estimate of its error.

The estimate is what extrapolation changed, which is far more than it leaves where the error is smooth. To that comes
what the grids may share: interpolation, the price's own error, and where the exercise boundary falls between nodes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jumpgpu_backends import Array, Readings

from ..._base.arrays import Floats
from ..._base.lone import compact
from ..._inputs.models import SHIFT
from ..._problem.batch import Estimate, Values, layers_of
from ..._problem.bumps import volatility_field
from ..._problem.method import Request
from ..._problem.problems import MARKET_FIELDS
from .. import tuning
from .bumps import LOPSIDED, Bumps, least_bump
from .window import STATE_ERROR, Solution, Window

ROUGHNESS = "roughness"
"""Comes with derivatives: above 1 where a finer grid is called for, by the square of how much finer."""


class Priced(NamedTuple):
    """What reading the put's value found at the points."""

    found: Readings
    value: Estimate
    rounding: Array
    outside: Array
    exercised: Array
    share: Array
    """Where the value is a line, its part in the spot."""
    owed: Array
    """That part of the exercise value."""
    floor: Array
    """The rest of it."""
    position: Array
    cell: Array
    bend: Array
    unit: Array


class Derivatives:
    """`width` is that of the kink, and `of_group` takes a number for each group to the rows."""

    def __init__(
        self,
        solution: Solution,
        window: Window,
        best: Array,
        at: Priced,
        width: Floats,
        of_group: Callable[[Any], Array],
    ) -> None:
        setup, puts = solution.setup, solution.puts
        self._solution, self._window, self._at, self._width, self._of = solution, window, at, width, of_group
        self._fused, self._xp, self._is_call = setup.backend.fused, setup.backend.xp, of_group(puts.side) < 0
        self._one_sided = self._fused(_one_sided, at.found.shift, at.position, float(setup.mesh.cells))
        change, fourth = window.doubts("value", best)
        errors = self._fused(_errors, *change[:3], change.third, fourth, self._one_sided, 0.0, 1.0)

        self._on_floor = at.exercised
        self._unsure = at.outside & ~at.outside
        self._felt = 0.0
        self._depth = 1.0
        self._premium = distance = 0 * at.position + np.inf
        if puts.american and not puts.shaped_floor:
            distance = window.cells_to_boundary(at.position)
            stillness = 1 + tuning.STILL_BOUNDARY * puts.carry(width) * puts.expiry / width
            self._reached = self._xp.exp(-0.5 * (distance * at.cell / of_group(width)) ** 2)
            self._on_floor, self._unsure, self._felt, self._depth, self._premium = self._fused(
                _beside_boundary,
                *(puts.pure_jumps, *at.found[1:3], at.found.side, at.found.shift, errors[1]),
                *(at.outside, at.exercised, at.owed, at.cell, at.bend, distance),
                of_group(tuning.BOUNDARY_DEPTH * stillness * np.sqrt(width)),
            )
        self._roughness = self._fused(
            _roughness, *change[1:3], fourth, *at.found[1:3], at.cell, distance, at.outside | at.exercised
        )
        self._per_width, self._gain = of_group(2 / width), at.value.value - at.floor - at.owed
        slope = Estimate(at.found.slope, errors[1]).times(1 / at.cell)
        curvature = Estimate(at.found.curvature, errors[2]).plus(slope, -at.bend).times(1 / at.cell**2)
        self._on_mesh = slope, curvature

    def values(
        self, request: Request, bumps: Bumps, off_mesh: Callable[[str], tuple[Array, Array]]
    ) -> Values:
        """`off_mesh` gives a field beyond the ends of the mesh: its level, and its part in the spot."""
        at, xp, per_width = self._at, self._xp, self._per_width
        slope, curvature = (
            self._chosen(each, at.share, at.owed, per_width**order)
            for order, each in enumerate(self._on_mesh, 1)
        )
        x = self._turned(at.value, slope)
        found = {"x": x, "xx": self._turned(x, self._turned(slope, curvature))}
        on_mesh: dict[str, Estimate] = {}
        if "xx" in request.derivatives:
            self._want(tuning.UNSURE_SIDE * xp.astype(self._unsure, xp.float64))
        for name in [
            name for name in self._solution.levels[-1] if name not in ("value", LOPSIDED, STATE_ERROR)
        ]:
            scale, (level, share) = self._of(self._scale(name, bumps)), off_mesh(name)
            field, rise = self._read(name, bumps, scale, request.tol)
            if " " in name and (wide := bumps.seconds.get(first := name.split()[0])):
                field = self._across_wide_bumps(field, on_mesh[first], self._of(wide.span / 2), scale)
            on_mesh[name] = field
            found[name] = self._chosen(field, level + share, 0.0, scale)
            if f"x {name}" in request.seconds:
                found[f"x {name}"] = self._turned(
                    found[name], self._chosen(rise, share, 0.0, scale * per_width)
                )
        values = layers_of({name: each.times(at.unit) for name, each in found.items()})
        if self._solution.puts.escrow is not None:
            values["exercised"] = xp.astype(self._on_floor, xp.float64)
        return values | {ROUGHNESS: self._roughness} if self._window.nested else values

    def _turned(self, field: Estimate, rise: Estimate) -> Estimate:
        """From a field of the put and its slope in y, the option's slope in x, over its unit."""
        call = field.plus(rise, -1.0)
        return Estimate(*(self._xp.where(self._is_call, *pair) for pair in zip(call, rise, strict=True)))

    def _chosen(self, on_mesh: Estimate, off_mesh: Array, on_floor: Array, scale: Array) -> Estimate:
        """`scale` is about the size of the derivative of an error in the price, over that error."""
        at, sides = self._at, (self._on_floor, self._unsure)
        shared = at.value.error * scale, at.rounding
        return self._fused(_chosen, *on_mesh, off_mesh, on_floor, at.outside, *sides, *shared)

    def _scale(self, name: str, bumps: Bumps) -> Floats:
        puts, width = self._solution.puts, self._width
        if name in MARKET_FIELDS:
            return puts.expiry * (1 + 2 / width)
        if name == SHIFT:
            return 2 * np.sqrt(puts.expiry) / width
        if name in bumps.firsts:
            return (
                2
                * least_bump(puts, self._solution.setup.backend.precision)
                / abs(compact(bumps.firsts[name].span))
            )
        if name in ("time", "state"):
            return 2 / puts.expiry if name == "time" else puts.expiry / width**2
        return self._scale(name.split()[0], bumps) ** 2

    def _read(self, name: str, bumps: Bumps, scale: Array, tol: float) -> tuple[Estimate, Estimate]:
        """A field on the mesh, and its slope in y."""
        window, at, xp, puts = self._window, self._at, self._xp, self._solution.puts
        found = window.read(best := window.best(name))
        change, fourth = window.doubts(name, best)
        bump = bumps.firsts.get(name)
        pinned: Array = 0.0
        passed: Array = 0.0
        if puts.american and not puts.shaped_floor and " " not in name:
            # The value meets the floor flat, but its derivatives leave zero with a slope, and at a node.
            first_rise = window.first_rise(name) * self._of(bump.noise if bump else np.float64(1))
            pinned = tuning.BOUNDARY_OFF_NODE * self._felt * first_rise
            if bump:
                # So they did at each earlier step, which averages out only in part.
                irregular = tuning.IRREGULAR_SHARE * window.irregularity(name)
                passed = xp.maximum(
                    tuning.PASSED_NODES * self._reached * first_rise, irregular * (1 - self._felt)
                )
        errors = self._fused(_errors, *change[:3], change.third, fourth, self._one_sided, pinned, self._depth)
        field, rise = Estimate(found.value, errors[0]), Estimate(found.slope, errors[1]).times(1 / at.cell)
        # What the latest steps left has spread only as far as an error on the boundary does.
        steepness = self._per_width + self._felt**0.5 / (self._depth * at.cell)
        field, rise = field.plus(Estimate(0.0, passed)), rise.plus(Estimate(0.0, passed), steepness)
        if name == "time":
            speed, excess_rate = map(self._of, _frame_today(self._solution))
            slope, curvature = self._on_mesh
            # The nodes beside the boundary age by fits, as it passes from one to the next.
            rise = rise.plus(Estimate(0.0, xp.abs(rise.value)), tuning.FITFUL_AGEING * self._felt**2)
            return (
                at.value.times(excess_rate).plus(field, -1.0).plus(slope, -speed),
                slope.times(excess_rate).plus(rise, -1.0).plus(curvature, -speed),
            )
        if not bump:
            return field, rise
        if bump.low:
            held = self._fused(_unstraddled, found.value, self._of(bump.span / 2), self._gain)
            moved = xp.where(self._reached > 0.5, held - found.value, 0.0)
            field = field.plus(Estimate(moved, tuning.STRADDLE_DOUBT * xp.abs(moved)))
            pinned = pinned + tuning.STRADDLE_DOUBT * xp.abs(moved)
        if name in ("rate", volatility_field(puts.problems.model)):
            size = self._of(tuning.GREEK_SHARE * np.sqrt(tol) * puts.expiry ** (1 if name == "rate" else 0.5))
            allowed = xp.maximum(size / at.unit, tuning.GREEK_SHARE * tol**0.5 * xp.abs(found.value))
            self._want(((pinned + tuning.LEFT_BY_EXTRAPOLATION * (field.error - pinned)) / allowed) ** 2)
        span = abs(self._of(bump.span))
        noise = at.rounding / span
        bias = (span * scale) ** 2 / 8 + self._of(bump.bias) if bump.low else span * scale
        return (
            Estimate(field.value, field.error + noise + bias * xp.abs(field.value)),
            Estimate(rise.value, rise.error + noise * self._per_width + bias * xp.abs(rise.value)),
        )

    def _across_wide_bumps(self, second: Estimate, first: Estimate, step: Array, scale: Array) -> Estimate:
        """A second difference, with the error from the higher derivatives and from the exercise boundary."""
        window, xp, at = self._window, self._xp, self._at
        to_one_side = 2 * window.read(window.best(LOPSIDED)).value / step
        error = second.error + 2 * tuning.WIDE_BUMP * xp.abs(to_one_side) + 4 * at.rounding / step**2
        error = error + xp.abs(second.value) * step**2 * scale
        if isinstance(self._felt, float):
            return Estimate(second.value, error)
        uneven = (self._felt + tuning.PASSED_NODES / 3 * self._reached) * self._premium / (4 * step**2)
        self._want(uneven / (tuning.VOLGA_SHARE * (xp.abs(second.value) + scale / self._per_width / 5)))
        # Where the lower volatility is exercised, take the higher and the first derivative instead.
        straddles = (self._reached > 0.5) & (step * first.value > 1.6 * self._gain)
        one_sided = 2 * first.error / step + 3 * tuning.WIDE_BUMP * xp.abs(second.value + to_one_side)
        return Estimate(
            xp.where(straddles, second.value + to_one_side, second.value),
            error + uneven + xp.where(straddles, one_sided, 0.0),
        )

    def _want(self, roughness: Array) -> None:
        settled = self._at.outside | (self._on_floor & ~self._unsure)
        self._roughness = self._xp.maximum(self._roughness, self._xp.where(settled, 0.0, roughness))


def _one_sided(xp: Any, shift: Array, position: Array, cells: float) -> Array:
    """How many cells a point lies from the middle of the nodes that it is read from."""
    return xp.abs(shift) + xp.astype((position < 2) | (position > cells - 2), xp.float64)


def _errors(
    xp: Any,
    value: Array,
    slope: Array,
    curvature: Array,
    third: Array,
    fourth: Array,
    one_sided: Array,
    pinned: Array,
    depth: Array,
) -> tuple[Array, ...]:
    """Of a field and two derivatives in cells. A change may be passing through zero, so look some cells away too."""
    value, slope, curvature, third = (xp.abs(x) for x in (value, slope, curvature, third))
    reach, missed = tuning.CHANGE_REACH, xp.abs(fourth) * (1 + 4 * one_sided)
    return (
        value + reach * slope + missed / 32 + pinned,
        slope + reach * curvature + missed / 10 + pinned / depth,
        curvature + reach * third + missed / 4,
    )


def _beside_boundary(
    xp: Any,
    pure_jumps: bool,
    slope: Array,
    curvature: Array,
    side: Array,
    shift: Array,
    slope_error: Array,
    outside: Array,
    exercised: Array,
    owed: Array,
    cell: Array,
    bend: Array,
    distance: Array,
    depth: Array,
) -> tuple[Array, ...]:
    """Whether a point is on the floor, and whether that is in doubt. Then how much of an error on the boundary is
    felt there, the cells over which that fades, and the second difference of what holding on gains.
    """
    beside, premium = (shift != 0) & ~outside, xp.abs(curvature - owed * (cell * cell + bend))
    depth = xp.maximum(depth / xp.sqrt(cell), 1.5)
    felt = xp.exp(-xp.maximum(distance - 1, 0.0) / depth)
    if pure_jumps:
        return exercised, beside & (side != 0), felt, depth, premium
    # The slope of that gain places the boundary far better than the nodes do.
    rise = xp.where(shift > 0, slope - owed * cell, owed * cell - slope)
    held = beside & (rise > 0) & (rise < 2 * premium)
    return (
        exercised & ~held,
        beside & (xp.abs(rise) < tuning.BOUNDARY_DOUBT * premium + slope_error),
        felt,
        depth,
        premium,
    )


def _unstraddled(xp: Any, slope: Array, step: Array, gain: Array) -> Array:
    """The derivative, from a central difference one of whose copies is exercised.

    What holding on gains is the square of a line in the rate, which the other copy and the problem itself fix.
    """
    own, other = xp.sqrt(xp.maximum(gain, 0.0)), xp.sqrt(2 * step * xp.abs(slope))
    size = 2 * own * (other - own) / step
    return xp.where(other > 2 * own, xp.where(slope < 0, -size, size), slope)


def _roughness(
    xp: Any,
    in_slope: Array,
    in_curvature: Array,
    fourth: Array,
    slope: Array,
    curvature: Array,
    cell: Array,
    distance: Array,
    on_line: Array,
) -> Array:
    """Gamma jumps at the boundary, so beside it no grid would satisfy."""
    rough = xp.maximum(
        xp.abs(in_slope) / (tuning.ROUGH_SLOPE * xp.maximum(xp.abs(slope), cell)),
        (xp.abs(in_curvature) + xp.abs(fourth) / 4)
        / (tuning.ROUGH_CURVATURE * xp.maximum(xp.abs(curvature), cell * cell)),
    )
    return xp.where(on_line | (distance < 12), 0.0, xp.minimum(rough, 4.0))


def _chosen(
    xp: Any,
    on_mesh: Array,
    error: Array,
    off_mesh: Array,
    on_floor: Array,
    outside: Array,
    exercised: Array,
    unsure: Array,
    shared: Array,
    rounding: Array,
) -> Estimate:
    error = xp.where(outside, 0.0, error) + shared + xp.where(unsure, xp.abs(on_mesh - on_floor), 0.0)
    value = xp.where(exercised, on_floor, xp.where(outside, off_mesh, on_mesh))
    return Estimate(value, xp.where(exercised & ~unsure, 0.0, error) + rounding)


def _frame_today(solution: Solution) -> tuple[Floats, Floats]:
    """How fast the mesh moves today, and how far today's interest rate is above the mean that the steps hold."""
    puts, speed = solution.setup.puts, solution.setup.mesh.drift
    rate_today, yield_today = (compact(puts.problems.now(name)) for name in MARKET_FIELDS)
    rate, dividend_yield = puts.swapped(rate_today, yield_today)
    if not puts.still_mesh:
        speed = speed + (rate - puts.rate) - (dividend_yield - puts.dividend_yield)
    elif puts.escrow is not None:
        speed = -puts.side * rate_today * np.expm1(puts.side * solution.setup.claim.offset_today)
    return speed, rate - puts.rate
