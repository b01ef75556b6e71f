"""Fully implicit BDF2 for any Lévy model, by Wiener-Hopf factors.

A step's matrix A is Toeplitz, and splits into A = U D, where U looks only up the mesh and D only down it.
Then u = D^-1 max(U^-1 f, D g) solves the step under the exercise value g: Brennan and Schwartz's algorithm
for a full matrix, in two FFT convolutions.
"""

from typing import Any, NamedTuple

import numpy as np

from jumpgpu_backends import Array, Contact
from jumpgpu_backends.portable import State, fft_length

from .jumps import Jumps, finite_jumps, sampled_jumps
from .puts import Puts
from .setup import Setup, Stepper

_POWERS = (0, 0.5, 1)
_SPLITTING_SWEEPS = 4
_MOST_STAGES_KEPT = 12


def _jump_weights(puts: Puts, spacing: Array, reach: int) -> Jumps:
    model = puts.jump_diffusion
    return (
        finite_jumps(model, spacing, reach, _POWERS)
        if model
        else sampled_jumps(puts, spacing, reach, _POWERS)
    )


def _neighbour_weights(
    puts: Puts, jumps: Jumps, spacing: Array, growth: Array, variance_scale: Array = 1, jump_scale: Array = 1
) -> tuple[Array, Array]:
    """What to add to the jumps of one cell down and up for the means of S and of sqrt(S) to be exact.

    That stands for the drift, the diffusion and the jumps too small for the mesh.
    """
    whole = growth - jump_scale * jumps.growth(1)
    half = growth / 2 + jump_scale * (-puts.variance / (8 * puts.expiry) - jumps.growth(0.5))
    if puts.jump_diffusion:
        half = half + (jump_scale - variance_scale) * puts.jump_diffusion.sigma**2 / 8
    up, down = np.expm1(spacing / 2), np.expm1(-spacing / 2)
    # Since expm1(2 z) = expm1(z) (2 + expm1(z)), the two conditions reduce to these.
    curvature = whole - 2 * half
    return (half * up - curvature) / (down * (up - down)), (curvature - half * down) / (up * (up - down))


class _Factors(NamedTuple):
    look_up: Array
    look_down: Array
    floor_level: Array = None
    """D applied to 1 and to the exercise value's shape."""
    floor_shape: Array = None


class ImplicitStepper(Stepper):
    upwind_order = 2

    @classmethod
    def adjust_guess(cls, puts: Puts, spacing: Array, steps: Array) -> tuple[Array, Array]:
        return 0.85 * spacing, 1.15 * np.maximum(steps, 0.4 / np.cbrt(puts.tol))

    @classmethod
    def convection(cls, puts: Puts, spacing: Array) -> tuple[Array, Array]:
        drifts, rooms = [], []
        for step in (spacing, 4 * spacing):
            jumps = _jump_weights(puts, step, 8)
            down, up = _neighbour_weights(puts, jumps, step, puts.rate - puts.dividend_yield)
            down, up = down + jumps.weights[:, jumps.reach - 1], up + jumps.weights[:, jumps.reach + 1]
            drifts.append((up - down) * step)
            rooms.append(np.maximum(up + down, 0) * step)
        return drifts[0], np.minimum(*rooms)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        mesh, clock, claim, backend = setup.mesh, setup.clock, setup.claim, setup.backend
        jumps = _jump_weights(setup.puts, mesh.spacing, mesh.cells)
        self._length = _padded_length(jumps, setup)
        # A drift that the mesh does not follow takes a one-sided difference; the matching sets its near weight.
        jumps.weights[:, jumps.reach + 2] -= np.maximum(mesh.upwind, 0) / (2 * mesh.spacing)
        jumps.weights[:, jumps.reach - 2] += np.minimum(mesh.upwind, 0) / (2 * mesh.spacing)
        self._set_symbols(jumps)
        weight, (rate, growth) = clock.implicit, setup.rates()
        scales = setup.scale("sigma"), setup.scale("intensity")
        down, up = _neighbour_weights(setup.puts, jumps, mesh.spacing, growth, *scales)
        jumping = weight * scales[1]
        self._operator = backend.upload(
            np.array([1 + weight * rate, jumping, weight * down, weight * up])[..., None]
        )
        stages = np.array([weight, rate, growth, *(weight * scale for scale in scales)], np.float32)
        self._stages = [stage.tobytes() for stage in stages.swapaxes(0, 1)]
        self._factored: dict[bytes, _Factors] = {}

        # The end nodes are known, so leaving the unknowns means landing on one or beyond. An open top is unknown.
        self._unknown = slice(1, -1 if claim.above else None)
        spot = backend.xp.exp(claim.y[:, self._unknown])
        count, first = spot.shape[1], claim.below.at(mesh.origin)[1:]
        leaving = [jumps.leaving(power, False)[:, :count] for power in (0, 1)]
        sources = [jumping * part[1:] for part in claim.below]
        last = 0 * first
        if claim.above:
            leaving += [jumps.leaving(power, True)[:, 2:] for power in (0, 1)]
            sources += [jumping * part[1:] for part in claim.above]
            last = claim.above.at(mesh.end)[1:]
        self._leaving = backend.upload(np.stack(leaving, axis=1))
        self._leaving[:, 1::2, :] *= spot[:, None, :]
        self._sources = backend.upload(np.stack(sources, axis=2)[:, :, None, :])
        columns = [
            first,
            last,
            weight * down * first,
            weight * up * last,
            *(part[1:] for part in claim.floor),
        ]
        self._table = backend.upload(np.stack(columns, axis=1)[..., None])
        self._carries = np.hstack([clock.carry, clock.carry_old]).tolist()
        self._multiplier = backend.zeros(len(setup.puts), count)

    def _set_symbols(self, jumps: Jumps) -> None:
        """The operator's parts at each frequency, in the convention of a convolution."""
        backend, length, reach = self.setup.backend, self._length, jumps.reach
        xp = backend.xp
        # Summing the tails first gives the symbol as a multiple of the first difference, free of cancellation.
        tails = np.zeros((2, len(jumps.weights), length))
        tails[0, :, :reach] = np.cumsum(jumps.weights[:, :reach], axis=1)[:, ::-1]
        tails[1, :, :reach] = np.cumsum(jumps.weights[:, :reach:-1], axis=1)[:, ::-1]
        spectra = backend.fft.rfft(backend.upload(tails))
        step_down = np.expm1(-2j * np.pi / length * np.arange(length // 2 + 1))
        self._step_down = backend.upload(step_down)
        self._step_up = xp.conj(self._step_down)
        within = spectra[0, ...] * self._step_down + xp.conj(spectra[1, ...]) * self._step_up
        self._jump_symbol = within - backend.upload(sum(jumps.beyond[0]))
        looks_down = np.zeros(length)
        looks_down[: length // 2] = 1
        looks_down[[0, length // 2]] = 0.5
        self._looks_down = backend.upload(looks_down)

    def _factor(self, step: int) -> _Factors:
        backend, claim, length = self.setup.backend, self.setup.claim, self._length
        xp, fft, cells = backend.xp, backend.fft, self.setup.mesh.cells
        one, jumping, down, up = xp.unstack(self._operator[:, step, ...])
        symbol = one - jumping * self._jump_symbol - down * self._step_down - up * self._step_up
        real, imaginary = xp.real(symbol), xp.imag(symbol)
        logarithm = 0.5 * xp.log(real * real + imaginary * imaginary) + 1j * xp.atan2(imaginary, real)
        downward = xp.exp(fft.rfft(fft.irfft(logarithm, n=length) * self._looks_down))
        factors = _Factors(downward / (symbol * length), 1 / (downward * length))
        if claim.contact is not Contact.LOW_END:
            return factors
        kernel, shape = fft.irfft(downward, n=length)[:, :cells], claim.shape[:, 1:]
        on_shape = shape * xp.cumulative_sum(kernel * (shape[:, :1] / shape), axis=1)
        return factors._replace(floor_level=xp.cumulative_sum(kernel, axis=1), floor_shape=on_shape)

    def advance(self, state: State, steps: range) -> State:
        claim, xp, unknown = self.setup.claim, self.setup.backend.xp, self._unknown
        u, old = state
        for step in steps:
            row, (carry, carry_old) = self._table[step, ...], self._carries[step]
            rhs = (self._sources[step, ...] @ self._leaving)[:, 0, :]
            rhs += carry * u[:, unknown] + carry_old * old[:, unknown]
            rhs[:, :1] += row[2, ...]
            if claim.above:
                rhs[:, -1:] += row[3, ...]
                old[:, -1:] = row[1, ...]
            old[:, :1] = row[0, ...]
            old[:, unknown] = self._solve(self._factors(step), rhs, row[4, ...], row[5, ...], xp)
            u, old = old, u
        return u, old

    def _factors(self, step: int) -> _Factors:
        stage = self._stages[step]
        if stage not in self._factored:
            # Stages come back only after a date.
            if len(self._factored) >= (_MOST_STAGES_KEPT if self.setup.puts.schedule.dates else 1):
                self._factored.clear()
            self._factored[stage] = self._factor(step)
        return self._factored[stage]

    def _solve(self, factors: _Factors, rhs: Array, floor_level: Array, floor_slope: Array, xp: Any) -> Array:
        claim, convolve = self.setup.claim, self.setup.backend.convolve
        if claim.contact is Contact.NONE:
            return self._invert(factors, rhs)
        floor = floor_level + floor_slope * claim.shape[:, self._unknown]
        if claim.contact is Contact.LOW_END:
            hold = convolve(rhs, factors.look_up)
            exercise = floor_level * factors.floor_level + floor_slope * factors.floor_shape
            return xp.where(hold < exercise, floor, convolve(xp.maximum(hold, exercise), factors.look_down))
        # Jumps cross an exercise region with two boundaries, so iterate on the multiplier of the constraint.
        for _ in range(_SPLITTING_SWEEPS):
            free = self._invert(factors, rhs + self._multiplier) - self._multiplier
            u = xp.maximum(free, floor)
            self._multiplier = u - free
        return u

    def _invert(self, factors: _Factors, rhs: Array) -> Array:
        convolve = self.setup.backend.convolve
        closed_below = convolve(convolve(rhs, factors.look_up), factors.look_down)
        if not self.setup.claim.above:
            return closed_below
        # Widom's formula: it miscounts only the paths that cross both ends within one step and come back.
        closed_above = convolve(convolve(rhs, factors.look_down), factors.look_up)
        return closed_below + closed_above - convolve(rhs, factors.look_up * factors.look_down * self._length)


def _padded_length(jumps: Jumps, setup: Setup) -> int:
    """An FFT length at which two long jumps in one step do not wrap around, to the tolerance."""
    middle, puts = jumps.reach // 2, setup.puts
    long_jumps = np.abs(jumps.weights[:, :middle]).sum(axis=1) + np.abs(jumps.weights[:, -middle:]).sum(
        axis=1
    )
    wrapped = long_jumps**2 * puts.expiry * setup.clock.implicit.max(axis=0) / 2**-setup.mesh.level
    return fft_length((2 if np.all(wrapped < puts.tol) else 4) * jumps.reach + 2)
