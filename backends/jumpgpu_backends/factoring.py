"""Wiener-Hopf factors of Toeplitz matrices, in Array API code.

With x the shift down the grid, a matrix is a series A(x) in its powers. The positive powers of log A make the
factor D that looks only down, and they are read from x A' / A, which needs no logarithm. Series are taken at the
roots of x^n = i, where the negative powers fall in the imaginary parts of the coefficients.
"""

import numpy as np

from .primitives import Primitives
from .steps import Array, Contact, FactoredSteps, Matrices


def factor(backend: Primitives, matrices: Matrices, steps: FactoredSteps) -> Array:
    xp, fft, length, shape = backend.xp, backend.fft, matrices.period, steps.members.shape
    index = np.arange(length)
    twist = backend.upload(np.exp(0.5j * np.pi / length * index))
    gap = backend.upload(-np.expm1(2j * np.pi / length * (0.25 - index)))

    def coefficients(values: Array) -> Array:
        return xp.real(fft.ifft(values) * xp.conj(twist))

    # A = one + (1 - x) inner: written as a multiple of the first difference, it is free of cancellation.
    tail, tail_slope = (fft.fft(part * twist) for part in _tails(backend, matrices))
    one, long, down, up = xp.unstack(matrices.operators[..., None])
    inner = long * tail + (down - up) + up * xp.conj(gap)
    inverse = 1 / (one + gap * inner)
    slope = (gap * (long * tail_slope + up * xp.conj(1 - gap)) - (1 - gap) * inner) * inverse
    logarithm = coefficients(slope) * backend.upload((index > 0) / np.maximum(index, 1))
    downward = xp.exp(fft.fft(logarithm * twist))

    symbols = [xp.conj(downward * inverse), 1 / downward]
    if steps.closed:
        symbols += [xp.conj(inverse), inverse]
    elif steps.members.contact is Contact.LOW_END:
        symbols.append(downward)
    kernels = [coefficients(symbol)[..., : shape.shape[1]] for symbol in symbols]
    if steps.closed:
        kernels[-1][..., 0] = 0
    elif steps.members.contact is Contact.LOW_END:
        forward = kernels.pop()
        on_shape = shape * xp.cumulative_sum(forward * (shape[:, :1] / shape), axis=-1)
        kernels += [xp.cumulative_sum(forward, axis=-1), on_shape]
    return xp.stack(kernels, axis=2)


def _tails(backend: Primitives, matrices: Matrices) -> tuple[Array, Array]:
    """The coefficients of T and of x T', where (1 - x) T is the long-range part of the matrix."""
    xp, weights, length = backend.xp, matrices.weights, matrices.period
    reach = weights.shape[1] // 2
    room = backend.zeros(weights.shape[0], length - reach)
    below = xp.concat([xp.flip(xp.cumulative_sum(weights[:, :reach], axis=1), axis=1), room], axis=1)
    above = xp.concat([room, xp.cumulative_sum(xp.flip(weights[:, reach + 1 :], axis=1), axis=1)], axis=1)
    power = backend.arange(length)
    return below + 1j * above, below * power + 1j * (above * (power - length))
