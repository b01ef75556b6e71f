"""Theta when the parameters vary in time."""

import numpy as np

from jumpgpu_backends import Array

from .._problem.batch import Values
from .._problem.problems import Problems


def theta_with_curves(problems: Problems, problem: Array, slopes: Values) -> Array:
    """Turn the theta under mean parameters into today's: the PIDE is linear in each of them."""
    terms = {
        "rate": slopes["value"] - slopes["x"],
        "dividend_yield": slopes["x"],
        "sigma": (slopes["x"] - slopes["xx"]) / 2,
    }
    if "sigma" not in problems.curves and "intensity" not in problems.curves:
        del terms["sigma"]

    def total(parameter: Array) -> Array:
        return sum(parameter(name)[problem] ** (1 + (name == "sigma")) * term for name, term in terms.items())

    jumps = slopes["time"] - total(problems.get)
    if "intensity" in problems.curves:
        mean = problems.get("intensity")
        jumps = jumps * np.where(mean > 0, problems.now("intensity") / mean, 0)[problem]
    return total(problems.now) + jumps
