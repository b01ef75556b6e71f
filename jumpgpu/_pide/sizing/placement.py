"""Places each group's mesh on the axis, within the limits."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.arrays import Floats, Mask
from ..._base.lone import any_of, compact, fmax, fmin, maximum, minimum, scalar, where
from ..._base.per_problem import PerProblem
from ..._inputs.terms import When
from .. import tuning
from ..claim.corners import anchor, widest_spacing
from ..grid.mesh import UNIFORM
from ..puts import Puts
from ..steppers.base import Stepper
from .calm_barriers import about_watched, upper_is_calmer
from .chernoff import Tails
from .domain import Domain, barrier_shift, beyond_ends, safe_domain, with_dividends
from .first_guess import Grids, kink_width
from .frame import Frame, choose_frame, resolve_barrier_layer
from .jump_grid import JumpNeeds, jump_needs

_FIRST_TRY = (4096, 256)
"""The most cells and steps to begin with: the points may lie far from whatever made the guess so fine."""
_MOST_BEYOND = 1000
"""How many times the length between its ends a mesh may go on past each."""
_FARTHEST = 75.0
"""Short of where `spot_at` stops."""


@dataclass
class Placement(PerProblem):
    """A mesh of y = centre + scale * sinh(z) must cover z from -`down` to `up`, in steps of at most `pitch`."""

    grids: Grids
    frame: Frame
    centre: Floats
    scale: Floats
    down: Floats
    up: Floats
    pitch: Floats
    on_lower: Mask
    on_upper: Mask
    anchor: Floats
    """The point that should be a node, if the mesh is uniform and does not end on two barriers."""
    anchored: bool
    """Whether that is worth longer cells on a mesh that ends on one."""
    jumps: JumpNeeds | None
    aliasing: Floats
    """Times the square of the pitch, the error of sampling what a large dividend has squeezed between nodes."""
    covered: Mask
    """Whether the mesh is as long as the tolerance asks."""
    at_limit: Mask
    """Whether the grid is the finest that will be tried."""
    whole_down: Floats
    """`down` and `up` with `Mesh.beyond`."""
    whole_up: Floats


def place(puts: Puts, grids: Grids, stepper: type[Stepper], steps_before: Floats | None) -> Placement:
    # The tails decay over the width of the kink, unless that is an atom or a singular peak.
    tails = Tails(puts, maximum(grids.width, np.sqrt(puts.variance) / 10))
    grids = resolve_barrier_layer(puts, grids, stepper)
    frame = choose_frame(puts, grids, stepper)
    shift = frame.drift * puts.expiry
    domain = safe_domain(tails, shift)
    shift = shift + barrier_shift(puts)
    margin = minimum(maximum(grids.width / 2, 8 * grids.spacing), tuning.WIDEST_KINK)
    low, high = fmin(domain.low, puts.last_kink - margin), fmax(domain.high, margin - puts.last_kink)
    # With little randomness an end may fall on the farthest point, which would then read the far field.
    pad, lowest, highest = tuning.END_PADDING * (high - low), puts.lowest + shift, puts.highest + shift
    low, high = minimum(low, maximum(low, lowest) - pad), maximum(high, minimum(high, highest) + pad)
    # So far below the strike the spot counts for nothing, unless it is there that the put is read.
    covered = (high < _FARTHEST) | (highest < _FARTHEST / 2)
    low, high = maximum(low, -4 * _FARTHEST), minimum(high, _FARTHEST)
    on_lower = on_upper = low > high
    whole_low, whole_high = low, high
    if puts.continuous_barrier:
        low, high, on_lower, on_upper = _between_barriers(puts, low, high, margin)

    spacing, uniform = minimum(grids.spacing, widest_spacing(puts, low, high)), low == low
    centre, scale = low, (high - low) / UNIFORM
    pitch, corridor = spacing / scale, on_lower & on_upper
    if stepper.stretches and not puts.shaped_floor:
        uniform = (corridor & (not puts.law.variance)) | (frame.upwind != 0) | _has_narrow_peaks(puts, grids)
        busy: tuple[Floats, Floats] = lowest, highest
        if puts.terms.is_plain and not (puts.problems.dividends or puts.terms.dates.size):
            busy = _beside_kinks(puts, grids.width, *busy)
        first, last = (minimum(maximum(y, low), high) for y in _busy_range(puts, grids, frame, *busy))
        core = spacing / grids.pitch
        if puts.law.variance and puts.terms.watch is When.ON_DATES:
            first, last, narrower = about_watched(puts, (low, high), shift, first, last)
            core = core * narrower
        middle = where(on_lower, low, where(on_upper, high, (first + last) / 2))
        if puts.law.variance:
            middle = where(corridor & upper_is_calmer(puts), high, middle)
        reach = maximum(last - middle, middle - first)
        core = maximum(core, reach)
        if puts.law.variance and puts.continuous_barrier:
            core = core * where(on_lower | on_upper, tuning.BARRIER_CORE, 1)
            core = where(corridor, (high - low) / np.sinh(tuning.CORRIDOR), core)
        centre, scale = where(uniform, centre, middle), where(uniform, scale, core)
        pitch = where(uniform, pitch, minimum(grids.pitch, spacing / np.hypot(core, reach)))
    down, up = (
        np.arcsinh((centre - low) / scale),
        where(uniform, UNIFORM, np.arcsinh((high - centre) / scale)),
    )
    if puts.law.variance:  # Exactly, or the tile would round the mesh outward, past a barrier.
        down, up = (where(corridor & ~uniform, tuning.CORRIDOR * (z > 0), z) for z in (down, up))
    aliasing = _aliasing(puts, domain, centre, scale)
    wanted = (down + up) / fmin(pitch, np.sqrt(tuning.ALIASING_SHARE * puts.tol / aliasing))
    whole, share, load = (down, up), 1.0, scalar(1)
    if stepper.periodic:
        below, above = beyond_ends(puts, domain, shift)
        whole_low, whole_high = low - below, high + above
    if puts.terms.becomes_american or stepper.periodic:
        most = _MOST_BEYOND * (down + up)
        whole_down = maximum(np.arcsinh((centre - minimum(whole_low, low - on_lower * margin)) / scale), down)
        whole_up = maximum(np.arcsinh((maximum(whole_high, high + on_upper * margin) - centre) / scale), up)
        whole, covered = (minimum(whole_down, most), minimum(whole_up, most)), covered & (whole_down < most)
        share, covered = (down + up) / (whole[0] + whole[1]), covered & (whole_up < most)
    cells, steps, at_limit = _within_limits(puts, wanted / share, grids, stepper, steps_before, load)
    if puts.law.variance and (
        jumps := jump_needs(puts, grids.width, spacing * wanted / (cells * share), stepper)
    ):
        # On every line a fine jump grid may cost many times the rest of a step.
        coarse = scale * (np.sinh(whole[0]) + np.sinh(whole[1])) / jumps.spacing
        products = coarse * minimum(coarse, (jumps.longest - jumps.shortest) / jumps.spacing)
        load = 1 + products / (cells * tuning.PRODUCTS_A_SPLIT_STEP)
        cells, steps, at_limit = _within_limits(puts, wanted / share, grids, stepper, steps_before, load)
    if puts.terms.becomes_american or stepper.periodic:
        cells = maximum(cells * share, tuning.LEAST_CELLS)
    coarser = (down + up) / (cells * pitch)
    # The variance mesh follows the outer pitch, and gains nothing from the cells that a dividend asks for.
    outer = grids.pitch * (maximum(coarser, 1) if puts.law.variance else coarser)
    grids = Grids(grids.width, spacing * coarser, outer, steps)
    jumps = jump_needs(puts, grids.width, grids.spacing, stepper)
    ends = on_lower, on_upper, anchor(puts, low, high), puts.shaped_floor
    return Placement(
        grids,
        frame,
        centre,
        scale,
        down,
        up,
        pitch * coarser,
        *ends,
        jumps,
        aliasing,
        covered,
        at_limit,
        *whole,
    )


def _has_narrow_peaks(puts: Puts, grids: Grids) -> Mask:
    """Whether a jump lands in a peak that a stretched mesh would not resolve, so far from its centre."""
    jumps: Any = puts.law.jumps
    if not any_of(puts.lattice_peaks):
        return puts.lattice_peaks
    return puts.lattice_peaks & (jumps.width() < tuning.LEAST_CELLS_A_WIDTH * grids.pitch * abs(jumps.mean))


def _beside_kinks(puts: Puts, width: Floats, lowest: Floats, highest: Floats) -> tuple[Floats, Floats]:
    """The part of a range of spots that needs fine cells: about the strikes, or the exercise boundary below them."""
    reach = tuning.BUSY_WIDTHS * width
    low, high = -puts.last_kink - reach, puts.last_kink + reach * ~puts.exercised_freely
    apart = (highest < low) | (lowest > high)
    return where(apart, lowest, maximum(lowest, low)), where(apart, highest, minimum(highest, high))


def _busy_range(
    puts: Puts, grids: Grids, frame: Frame, lowest: Floats, highest: Floats
) -> tuple[Floats, Floats]:
    """Where the spots are today, and where the drift and the dividends take them."""
    travel = (puts.mean_drift - frame.drift) * puts.expiry
    travel = maximum(minimum(travel, np.inf), -tuning.FOLLOWED_VARIANCE)
    if puts.problems.dividends:
        fall = where(puts.is_call, puts.highest, -puts.lowest)
        travel = travel - puts.side * (with_dividends(puts, fall, 0 * fall) - fall)
    # The core is some widths wide as it is.
    slack = tuning.CORE_WIDTHS * grids.width / 2
    return lowest + minimum(travel + slack, 0), highest + maximum(travel - slack, 0)


def _aliasing(puts: Puts, domain: Domain, centre: Floats, scale: Floats) -> Floats:
    """A cash dividend D squeezes all the spots up to K into those from D to D + K, with a kink at each end.

    The values just before it are samples of that. Three nested meshes may miss a kink alike: by the change in slope,
    times a twelfth of the squared cell, times the density of the spot there.
    """
    cash, _ = puts.paid
    if not any_of(cash):
        return 0 * puts.expiry
    timeline, strike = puts.timeline, np.exp(-puts.last_kink)
    density = 0.4 / kink_width(puts, compact(timeline.nearest(timeline.cash > 0)))
    total, ratio, travel = 0.0, cash / strike, abs(puts.mean_drift) * puts.expiry
    for level, change in ((cash, ratio), (cash + strike, (1 + ratio) * minimum(ratio, 1) ** 2)):
        fall = -np.log(level)
        chance = where(puts.is_call, domain.top.chance(fall), domain.bottom.chance(fall))
        kink = -puts.side * fall
        # Far from where the spots go, the density is that of a tail, not of the peak.
        gap = maximum(maximum(puts.lowest - kink, kink - puts.highest) - travel, 0)
        chance = chance * fmin((1 - np.log(chance + 1e-300)) / (gap * density), 1)
        total = total + change * chance * (scale**2 + (kink - centre) ** 2)
    return where(cash > 0, total * density / 12, 0)


def _within_limits(
    puts: Puts, cells: Floats, grids: Grids, stepper: type[Stepper], before: Floats | None, load: Floats
) -> tuple[Floats, Floats, Mask]:
    """The cells and steps that may be tried, and whether they are the finest that ever will be.

    `load` is the cost of a node's step over the usual one.
    """
    most_cells, most_steps = _FIRST_TRY if before is None else (np.inf, np.inf)
    wanted, cells = cells, stepper.fit_cells(minimum(fmax(cells, tuning.LEAST_CELLS), most_cells))
    least_steps = minimum(stepper.least_steps(puts), stepper.most_steps)
    steps = maximum(fmin(grids.steps, min(most_steps, stepper.most_steps)), least_steps)
    work = cells * steps * (compact(puts.timeline.shares().sum(axis=1)) * load)
    excess = maximum(stepper.excess(puts, work, steps, grids.pitch * fmax(wanted / cells, 1)), 1)
    # A retry with fewer steps than the try before it could pass by chance.
    fewer = maximum(steps / np.sqrt(excess), least_steps if before is None else before)
    allowed = maximum(cells * steps / (fewer * excess), minimum(cells, tuning.LEAST_CELLS))
    return minimum(allowed, stepper.most_cells), fewer, (excess > 1) | (cells > stepper.most_cells)


def _between_barriers(
    puts: Puts, low: Floats, high: Floats, margin: Floats
) -> tuple[Floats, Floats, Mask, Mask]:
    """End the mesh on each barrier that it would reach."""
    lower, upper = puts.barriers
    low, high = minimum(low, upper - 4 * margin), maximum(high, lower + 4 * margin)
    on_lower, on_upper = lower > low - margin, upper < high + margin
    return where(on_lower, lower, low), where(on_upper, upper, high), on_lower, on_upper
