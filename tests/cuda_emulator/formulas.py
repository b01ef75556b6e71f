"""NumPy functions with CuPy's formulas and edge cases, where the two differ."""

import numpy as np


def expm1(x):
    """cupy/complex.cuh, like the next."""
    return np.exp(x) - 1 if np.iscomplexobj(x) else np.expm1(x)


def log1p(x):
    return np.log(1 + x) if np.iscomplexobj(x) else np.log1p(x)


def power(x, y):
    """cupy/complex/cpow.h takes a logarithm even for a square."""
    dtype = np.result_type(x, y)
    if dtype.kind != "c":
        return np.power(x, y)
    return np.where(y == 0, 1, np.exp(np.log(np.asarray(x, dtype)) * y))


def divide(x, y):
    """cupy/complex/arithmetic.h scales by the divisor, so one that is 0 or infinite gives NaN."""
    quotient = np.divide(x, y)
    if quotient.dtype.kind == "c" and not (usable := np.isfinite(y) & (y != 0)).all():
        return np.where(usable, quotient, complex(np.nan, np.nan))
    return quotient


def floor_divide(x, y):
    """cupy/carray.cuh floors the rounded quotient, so 1 // 0.1 is 10 and not 9."""
    return np.floor(np.divide(x, y)) if np.result_type(x, y).kind == "f" else np.floor_divide(x, y)


def remainder(x, y):
    return x - floor_divide(x, y) * y if np.result_type(x, y).kind == "f" else np.remainder(x, y)


def never_raising(function):
    """A function of matrices that, like cuSOLVER's, gives no error for a singular one."""

    def call(matrices, *more, **options):
        try:
            return function(matrices, *more, **options)
        except np.linalg.LinAlgError:
            if matrices.ndim < 2 or matrices.shape[-1] != matrices.shape[-2]:
                raise
            singular = np.linalg.slogdet(matrices).sign[..., None, None] == 0
            return function(np.where(singular, np.nan, matrices), *more, **options)

    return call


def real_only(function):
    def call(x):
        if np.iscomplexobj(x):
            raise TypeError(f"CuPy's {function.__name__} takes no complex numbers")
        return function(x)

    return call
