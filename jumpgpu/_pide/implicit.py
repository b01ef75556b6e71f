"""Fully implicit BDF2 for any Lévy model, by Wiener-Hopf factors.

A step's matrix A is Toeplitz, and splits into A = U D, where U looks only up the mesh and D only down it.
Then u = D^-1 max(U^-1 f, D g) solves the step under the exercise value g: Brennan and Schwartz's algorithm
for a full matrix, in two FFT convolutions.
"""

from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array, Contact
from jumpgpu_backends.portable import State, fft_length

from .jumps import Jumps, finite_jumps, sampled_jumps
from .puts import Puts
from .setup import Setup, Stepper

_POWERS = (0, 0.5, 1)
_SPLITTING_SWEEPS = 4


def _jump_weights(puts: Puts, spacing: Array, reach: int) -> Jumps:
    model = puts.jump_diffusion
    return (
        finite_jumps(model, spacing, reach, _POWERS)
        if model
        else sampled_jumps(puts, spacing, reach, _POWERS)
    )


def _neighbour_weights(puts: Puts, jumps: Jumps, spacing: Array, growth: Array) -> tuple[Array, Array]:
    """What to add to the jumps of one cell down and up for the means of S and of sqrt(S) to be exact.

    That stands for the drift, the diffusion and the jumps too small for the mesh.
    """
    whole = growth - jumps.growth(1)
    half = growth / 2 + puts.cumulant(np.array([0.5]))[:, 0] / puts.expiry - jumps.growth(0.5)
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
    @classmethod
    def convection(cls, puts: Puts, spacing: Array) -> tuple[Array, Array]:
        jumps = _jump_weights(puts, spacing, 8)
        down, up = _neighbour_weights(puts, jumps, spacing, puts.rate - puts.dividend_yield)
        down, up = down + jumps.weights[:, jumps.reach - 1], up + jumps.weights[:, jumps.reach + 1]
        return (up - down) * spacing, np.maximum(up + down, 0) * spacing

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        mesh, clock, claim, backend = setup.mesh, setup.clock, setup.claim, setup.backend
        jumps = _jump_weights(setup.puts, mesh.spacing, mesh.cells)
        self._length = _padded_length(jumps, setup)
        rate, growth = setup.rates()
        down, up = _neighbour_weights(setup.puts, jumps, mesh.spacing, growth)
        self._set_symbols(jumps)

        # Node 0 is known, so the unknowns start at node 1, and leaving them means landing on node 0 or below.
        self._leaving = backend.upload([jumps.leaving(0, False)[:, :-1], jumps.leaving(1, False)[:, :-1]])
        self._leaving[1, ...] *= backend.xp.exp(claim.y[:, 1:])
        weight, first = clock.implicit, claim.below.at(mesh.origin)[1:]
        operator = np.array([weight, rate, down, up])
        self._refactor = np.ones(clock.steps, bool)
        self._refactor[1:] = ~np.isclose(operator[:, 1:], operator[:, :-1], 1e-9, 1e-12).all(axis=(0, 2))
        self._operator = backend.upload(operator[..., None])
        level, slope = (weight * part[1:] for part in claim.below)
        columns = [level, slope, weight * down * first, first, claim.floor.level[1:], claim.floor.slope[1:]]
        self._table = backend.upload(np.array(columns)[..., None])
        self._carries = np.hstack([clock.carry, clock.carry_old]).tolist()
        self._multiplier = backend.zeros(len(setup.puts), mesh.cells)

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
        weight, rate, down, up = (self._operator[k, step, ...] for k in range(4))
        symbol = 1 + weight * (rate - self._jump_symbol - down * self._step_down - up * self._step_up)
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
        backend = self.setup.backend
        u, old = state
        for step in steps:
            if self._refactor[step]:
                self._factors = self._factor(step)
            level, slope, from_first, first, floor_level, floor_slope = (
                self._table[k, step, ...] for k in range(6)
            )
            carry, carry_old = self._carries[step]
            rhs = carry * u[:, 1:] + carry_old * old[:, 1:]
            rhs += level * self._leaving[0, ...] + slope * self._leaving[1, ...]
            rhs[:, :1] += from_first
            u, old = backend.xp.concat([first, self._solve(rhs, floor_level, floor_slope)], axis=1), u
        return u, old

    def _solve(self, rhs: Array, floor_level: Array, floor_slope: Array) -> Array:
        backend, claim, factors = self.setup.backend, self.setup.claim, self._factors
        xp, convolve = backend.xp, backend.convolve
        if claim.contact is Contact.NONE:
            return convolve(convolve(rhs, factors.look_up), factors.look_down)
        floor = floor_level + floor_slope * claim.shape[:, 1:]
        if claim.contact is Contact.INTERVAL:
            return self._split(rhs, floor)
        hold = convolve(rhs, factors.look_up)
        exercise = floor_level * factors.floor_level + floor_slope * factors.floor_shape
        exercised = hold < exercise
        return xp.where(exercised, floor, convolve(xp.where(exercised, exercise, hold), factors.look_down))

    def _split(self, rhs: Array, floor: Array) -> Array:
        """Two boundaries, which jumps cross: iterate on the multiplier of the constraint."""
        xp, convolve, factors = self.setup.backend.xp, self.setup.backend.convolve, self._factors
        for _ in range(_SPLITTING_SWEEPS):
            free = convolve(convolve(rhs + self._multiplier, factors.look_up), factors.look_down)
            free = free - self._multiplier
            u = xp.maximum(free, floor)
            self._multiplier = u - free
        return u


def _padded_length(jumps: Jumps, setup: Setup) -> int:
    """An FFT length at which two long jumps in one step do not wrap around, to the tolerance."""
    middle, puts = jumps.reach // 2, setup.puts
    long_jumps = np.abs(jumps.weights[:, :middle]).sum(axis=1) + np.abs(jumps.weights[:, -middle:]).sum(
        axis=1
    )
    wrapped = long_jumps**2 * puts.expiry * setup.clock.implicit.max(axis=0) / 2**-setup.mesh.level
    return fft_length((2 if np.all(wrapped < puts.tol) else 4) * jumps.reach + 2)
