"""A lone problem is planned in scalars, and must come out as it would in arrays."""

import itertools

import numpy as np
import pytest

from jumpgpu._base import lone as _lone

NUMBERS = [np.float64(x) for x in (-np.inf, -1, 0, 2.5, np.inf, np.nan)]


@pytest.mark.parametrize("name", ["minimum", "maximum", "fmin", "fmax"])
def test_scalars_and_arrays_get_numpys_answer(name):
    ours, numpys = getattr(_lone, name), getattr(np, name)
    for a, b in itertools.product(NUMBERS, [*NUMBERS, 1]):
        assert type(ours(a, b)) is np.float64
        np.testing.assert_equal(ours(a, b), numpys(a, b))
        np.testing.assert_equal(ours(a, np.array([b, 7])), numpys(a, np.array([b, 7])))


def test_a_chosen_number_divides_by_zero_as_numpy_does():
    with np.errstate(divide="ignore"):
        assert 1 / _lone.where(np.False_, 1, 0) == np.inf
