"""Fully implicit BDF2 for any Lévy model. An explicit integral fails when small jumps are many.

On a uniform mesh the step's matrix is Toeplitz, and its Wiener-Hopf factors solve it in FFTs, with or without
early exercise.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from jumpgpu_backends import Array, FactoredSteps, Matrices, Row, State

from ..._base.arrays import Floats
from ..._base.lone import any_of, column, fmax, greatest, maximum, minimum, where
from .. import tuning
from ..claim.dates import spot_at
from ..puts import Puts
from .base import Setup, Stepper
from .levy_weights import levy_weights, long_jump_moments

_STAGES_AT_ONCE = 16
_LEAST_PERIOD, _LONGEST_PERIOD, _MOST_PADDING = 16, 1 << 17, 32


class ImplicitStepper(Stepper):
    upwind_order = 2
    work_arrays = 60
    cancellation = 0.002  # Its symbol is built without any.
    explicit_jumps = False
    shares_levels = True

    @classmethod
    def adjust_guess(cls, puts: Puts, spacing: Floats, steps: Floats) -> tuple[Floats, Floats]:
        if puts.continuous_barrier:
            # Between two barriers the value is half a wave, however wide the law is.
            wave = (puts.barriers[1] - puts.barriers[0]) / np.pi
            spacing = tuning.LEVY_BARRIER_SPACING * spacing * minimum(wave / np.sqrt(puts.variance), 1)
        if puts.exercised_at_barrier:
            steps = steps * tuning.KNOCK_OUT_STEPS
        return spacing, maximum(steps, tuning.LEVY_LEAST_STEPS / np.cbrt(puts.tol))

    @classmethod
    def fit_cells(cls, cells: Floats) -> Floats:
        """The FFT takes as long for any number up to a power of two. A tile adds up to eight."""
        return np.exp2(np.ceil(np.log2(tuning.FFT_SLACK * cells))) - 4.5

    @classmethod
    def convection(cls, puts: Puts, spacing: Floats) -> tuple[Floats, Floats]:
        # The neighbours' weights stand for the drift, the diffusion and the jumps that end nearest to them.
        _, mean, square = long_jump_moments(puts, np.array([1.5 * spacing, 6 * spacing]))
        variance = puts.variance / puts.expiry
        drift = puts.rate - puts.dividend_yield - variance / 2 - 2 * mean[0] + square[0]
        room = minimum(variance - 4 * square[0], variance / 4 - square[1]) / spacing
        return drift, maximum(room, 0)

    @classmethod
    def unsettled(cls, puts: Puts, spacing: Floats, widest: Floats) -> Floats | float:
        """With no upwinding, only the jumps' share of the motion misplaces a barrier, and each level has its own."""
        if not (puts.pure_jumps and puts.exercised_at_barrier):
            return 0.0
        drift = abs(cls.convection(puts, spacing)[0])
        fine, coarse = (1 / (1 + drift / puts.scattering(cell)) for cell in (spacing, 4 * spacing))
        return fmax(tuning.MISPLACED_BARRIER * abs(coarse - fine), 0)

    @classmethod
    def error_factor(cls, puts: Puts, spacing: Floats, steps: Floats) -> float:
        if puts.shaped_floor:  # The splitting sweeps lag at a corner, by an error of first order in the step.
            return tuning.CORNER_FACTOR
        return 1.0 if puts.pure_jumps else tuning.MANY_JUMPS_FACTOR

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        puts, mesh, times, backend = setup.puts, setup.mesh, setup.times, setup.backend
        xp, exact, size = backend.xp, backend.exact, (len(times.kind), len(puts))
        jumps = levy_weights(puts, mesh, setup.skips, backend)
        # An American knock-out is exercised at its barrier and dead past it, so no difference may reach across.
        if any_of(mesh.upwind) and not puts.exercised_at_barrier:
            # A drift that the mesh does not follow takes a one-sided difference. The matching sets its near weight.
            speed = exact(column(mesh.upwind / (2 * mesh.spacing)))
            offsets = exact(_two_cells(mesh.cells, setup.skips))
            jumps = jumps._replace(weights=jumps.weights - xp.maximum(speed * offsets, 0.0))
        level = exact(times.level)
        moments = (xp.take(moment, level, axis=0) for moment in jumps.moments(xp))
        diffusion = 0.0 if puts.law.sigma is None else puts.law.sigma**2
        spacing = np.array(setup.skips)[times.level, None], mesh.spacing
        numbers = (times.carry_old, puts.rate, puts.variance / puts.expiry - diffusion, *spacing)
        self._table = backend.tabulate(_columns, size, *setup.coefficients(), *moments, *map(exact, numbers))

        ends = (mesh.low, mesh.high)[: 1 + setup.claim.has_above]
        leaving = [jumps.leaving(xp, bool(end), exact(column(spot_at(np, y)))) for end, y in enumerate(ends)]
        self._leaving = backend.cast(xp.concat(leaving) if len(ends) > 1 else leaving[0])
        self._weights = backend.cast(jumps.weights)
        self._padding = _padding(setup)
        self._stages = _stages(setup)

    def start(self, level: int, payoff: Array) -> Array:
        setup, skip = self.setup, self.setup.skips[level]
        members, cells, closed = setup.claim.members(level), setup.mesh.cells // skip, setup.claim.has_above
        members = members._replace(shape=members.shape[:, 1 : -1 if closed else None])
        sources = self._leaving[:, level, :, skip : -1 if closed else None : skip]
        self._steps = FactoredSteps(members, self._table[:5, ...], sources, closed)
        self._prepare = setup.backend.factored_stepper(self._steps)
        self._level_weights = self._weights[level, :, ::skip]
        self._last = setup.times.levels[level].stop
        self._period = max(self._padding << (cells - 1).bit_length(), _LEAST_PERIOD)
        self._factored: dict[Any, int] = {}
        return payoff

    def take_steps(self, state: State, rows: range) -> State:
        start = rows.start
        while start < rows.stop:
            if self._stages[start] not in self._factored:
                self._factor_from(start)
            places: list[Any] = [*map(self._factored.get, self._stages[start : rows.stop]), None]
            ready = places.index(None)
            state, start = self._advance(state, start, places[:ready]), start + ready
        return state

    def _factor_from(self, start: int) -> None:
        """Factor the next few stages as one batch."""
        backend, stages = self.setup.backend, self._stages[start : self._last]
        self._factored = dict(zip(dict.fromkeys(filter(None, stages)), range(_STAGES_AT_ONCE), strict=False))
        firsts = backend.exact(np.array([start + stages.index(stage) for stage in self._factored]))
        operators = backend.xp.take(self._table[5:, ...], firsts, axis=1)
        self._advance = self._prepare(
            backend.factor(Matrices(self._level_weights, operators, self._period), self._steps)
        )


def _columns(
    xp: Any,
    weight: Array,
    discount: Array,
    discount_old: Array,
    growth: Array,
    diffusion: Array,
    jumping: Array,
    lost: Array,
    mean: Array,
    square: Array,
    carry_old: Array,
    rate: Array,
    jump_variance: Array,
    skip: Array,
    spacing: Array,
) -> tuple[Array, ...]:
    """Those of `FactoredSteps.table`, and then the four of `Matrices.operators`.

    The jumps of one cell are given what makes the means of S and of sqrt(S) exact. That stands for the drift, the
    diffusion and the jumps too small for the mesh.
    """
    variance, half_cell = diffusion + jumping * jump_variance, xp.astype(skip, xp.float64) * (0.5 * spacing)
    mean, square = (growth / 2 - variance / 8) - jumping * mean, variance / 4 - jumping * square
    fall, rise, long = xp.expm1(-half_cell), xp.expm1(half_cell), weight * jumping
    per_gap = weight / (rise - fall)
    down, up = per_gap * (mean * rise - square) / fall, per_gap * (square - mean * fall) / rise
    history = (1 - carry_old) * discount, carry_old * discount_old
    return *history, long, down, up, 1 + weight * rate + long * lost, long, down, up


@lru_cache(maxsize=16)
def _two_cells(reach: int, skips: tuple[int, ...]) -> Floats:
    """(levels, 1, 2 reach + 1): one over the skip at two cells up, and minus that at two cells down."""
    offsets = np.arange(-reach, reach + 1)
    return np.array([[np.sign(offsets) * (abs(offsets) == 2 * skip) / skip] for skip in skips])


def _stages(setup: Setup) -> list[Any]:
    """For each row, a label that it shares with the steps that have the same matrix, or None for a date."""
    times, kinds = setup.times, setup.row_kinds().tolist()
    if setup.steady and not setup.puts.timeline.has_dates:
        labels: Any = times.weight[:, 0].tolist()
    elif setup.steady:
        causes = setup.by_segment().swapaxes(0, 1).astype(np.float32)
        alike: Any = range(len(causes)) if setup.drift_varies else [segment.tobytes() for segment in causes]
        labels = zip(
            map(alike.__getitem__, times.segment[2:].tolist()), times.weight[:, 0].tolist(), strict=True
        )
    else:
        labels = range(1, len(kinds) + 1)
    date = int(Row.DATE)
    return [None if kind == date else label for kind, label in zip(kinds, labels, strict=True)]


def _padding(setup: Setup) -> int:
    """The power of two by which the period must exceed the mesh, for no step to wrap around it."""
    puts, mesh = setup.puts, setup.mesh
    weight = puts.expiry * setup.times.weight.max()
    long_jumps = long_jump_moments(puts, mesh.length / 2)[0]
    by_two_jumps = 2 * long_jumps**2 * puts.expiry * weight > puts.tol
    # The drift and the diffusion of a step give its kernel an exponential tail.
    tail = weight * abs(mesh.upwind) + np.sqrt(weight * puts.variance / (2 * puts.expiry))
    needed = where(by_two_jumps, 2, 1), -np.log(puts.tol) * tail / mesh.length
    most = min(_MOST_PADDING, max(_LONGEST_PERIOD // mesh.cells, 2))
    return 1 << (math.ceil(min(greatest(fmax(*needed)), most)) - 1).bit_length()
