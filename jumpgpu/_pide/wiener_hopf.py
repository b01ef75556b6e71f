"""Wiener-Hopf factors of the implicit step of a Lévy model.

The step's matrix is Toeplitz. Splitting the inverse transform of the logarithm of its symbol into the halves
that look up and down the mesh splits the matrix into two triangular ones.
"""

import numpy as np

from jumpgpu_backends import Array, Contact, Factors
from jumpgpu_backends.portable import fft_length

from .jumps import Jumps
from .setup import Setup


class Factoriser:
    def __init__(self, jumps: Jumps, setup: Setup, shape: Array) -> None:
        self._setup, self._shape = setup, shape
        backend, reach = setup.backend, jumps.reach
        length = self._length = _padded_length(jumps, setup)
        # Summing the tails first gives the symbol as a multiple of the first difference, free of cancellation.
        sides = np.array([jumps.weights[:, :reach], jumps.weights[:, :reach:-1]])
        spectra = backend.fft.rfft(backend.upload(sides.cumsum(axis=2)[:, :, ::-1]), n=length)
        self._step_down = backend.upload(np.expm1(-2j * np.pi / length * np.arange(length // 2 + 1)))
        downward, upward = spectra[0, ...] * self._step_down, spectra[1, ...] * self._step_down
        self._jumps = downward + backend.xp.conj(upward) - backend.upload(np.add(*jumps.beyond[0]))

    def factor(self, operators: Array) -> list[Factors]:
        """For each stage of a host array (4, stages, problems): the weights of the identity, of the jumps, and
        of a step of one cell down and up.
        """
        backend, claim, length = self._setup.backend, self._setup.claim, self._length
        xp, fft, count = backend.xp, backend.fft, self._shape.shape[1]
        one, jumping, down, up = xp.unstack(backend.upload(operators[..., None]))
        real = one - jumping * xp.real(self._jumps) - (down + up) * xp.real(self._step_down)
        imaginary = (up - down) * xp.imag(self._step_down) - jumping * xp.imag(self._jumps)
        logarithm = 0.5 * xp.log(real * real + imaginary * imaginary) + 1j * xp.atan2(imaginary, real)
        looks_down = fft.irfft(logarithm, n=length)[..., : length // 2]
        downward = xp.exp(fft.rfft(looks_down, n=length))
        inverse = 1 / (real + 1j * imaginary)

        symbols = [xp.conj(downward * inverse), 1 / downward]
        if claim.above:
            symbols += [xp.conj(inverse), inverse]
        elif claim.contact is Contact.LOW_END:
            symbols.append(downward)
        kernels = list(xp.unstack(fft.irfft(xp.stack(symbols), n=length)[..., :count]))
        if claim.above:
            kernels[-1][..., 0] = 0
        elif claim.contact is Contact.LOW_END:
            forward, shape = kernels.pop(), self._shape
            on_shape = shape * xp.cumulative_sum(forward * (shape[:, :1] / shape), axis=-1)
            kernels += [xp.cumulative_sum(forward, axis=-1), on_shape]
        stages = ([part[stage, ...] for part in kernels] for stage in range(operators.shape[1]))
        return [Factors(up, down, tuple(extra)) for up, down, *extra in stages]


def _padded_length(jumps: Jumps, setup: Setup) -> int:
    """An FFT length at which two long jumps in one step do not wrap around, to the tolerance."""
    middle, puts, size = jumps.reach // 2, setup.puts, np.abs(jumps.weights)
    long_jumps = size[:, :middle].sum(axis=1) + size[:, -middle:].sum(axis=1)
    wrapped = long_jumps**2 * puts.expiry * setup.clock.implicit.max(axis=0) * 2**setup.mesh.level
    return fft_length((2 if (wrapped < puts.tol).all() else 4) * jumps.reach + 2)
