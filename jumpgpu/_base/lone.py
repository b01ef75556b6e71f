"""Numbers with an element a problem: arrays for a batch, and NumPy scalars for a lone problem.

Arithmetic on a scalar is ten times quicker than on an array of one, but NumPy's functions of several arguments
are slower. These stand in for them, and take either kind or a mixture.
"""

from typing import Any

import numpy as np
from numpy import float64, ndarray

from jumpgpu_backends import Array


def scalar(value: float) -> Any:
    """A number or a truth value that stands for every problem."""
    return np.bool_(value) if isinstance(value, bool) else float64(value)


def compact(values: Array) -> Array:
    """The element of an array of one, or else the array."""
    return values[0] if len(values) == 1 else values


def column(values: Array) -> Array:
    """To broadcast against a last axis of something else."""
    return values[:, None] if type(values) is ndarray else values


def at(values: Array, problem: Array) -> Array:
    """The element of each `problem`, or the scalar that stands for them all."""
    return values[problem] if type(values) is ndarray else values


def pick(values: Array, index: Array) -> Array:
    """The same, but always as an array."""
    return values[index] if type(values) is ndarray else np.array([values]).repeat(len(index))


def any_of(mask: Array) -> bool:
    return bool(np.count_nonzero(mask) if type(mask) is ndarray else mask)


def greatest(values: Array) -> float:
    return float(values.max() if type(values) is ndarray else values)


def where(condition: Array, chosen: Array, other: Array) -> Array:
    if type(condition) is ndarray:
        return np.where(condition, chosen, other)
    found = chosen if condition else other
    return float64(found) if type(found) in (float, int) else found


def minimum(a: Array, b: Array) -> Array:
    if type(a) is ndarray or type(b) is ndarray:
        return np.minimum(a, b)
    return a if a < b or a != a else float64(b)


def maximum(a: Array, b: Array) -> Array:
    if type(a) is ndarray or type(b) is ndarray:
        return np.maximum(a, b)
    return a if a > b or a != a else float64(b)


def fmin(a: Array, b: Array) -> Array:
    if type(a) is ndarray or type(b) is ndarray:
        return np.fmin(a, b)
    return a if a < b or b != b else float64(b)


def fmax(a: Array, b: Array) -> Array:
    if type(a) is ndarray or type(b) is ndarray:
        return np.fmax(a, b)
    return a if a > b or b != b else float64(b)
