"""The emulator is no kinder than CuPy, and the models do not need it to be."""

import array_api_strict
import numpy as np
import pytest
from scipy.stats import norm

import jumpgpu as jg
from cuda_emulator.modules import special, xp

CALL, MARKET = jg.European("call", strike=100, expiry=1), jg.Market(spot=100, rate=0.05)


def test_the_standard_is_covered_but_for_what_waits_unseen():
    functions = {name for name in array_api_strict.__all__ if name.islower() and "array_api" not in name}
    lacking = {name for name in functions if not name.startswith("_") and not hasattr(xp, name)}
    assert lacking == {"clip", "sign", "from_dlpack"}
    assert not [name for name in ("errstate", "cumsum", "interp") if hasattr(xp, name)]


def test_cupys_formulas_are_used(emulated):
    tiny = xp.asarray([1e-20 + 0j])
    assert xp.expm1(tiny).get() == xp.log1p(tiny).get() == 0
    assert xp.expm1(xp.real(tiny)).get() == 1e-20
    assert (xp.asarray(1.0) // 0.1).get() == 10
    assert np.isnan((tiny / np.inf).get())
    inverses = xp.linalg.inv(xp.asarray([[[0.0]], [[2.0]]])).get().ravel()
    np.testing.assert_array_equal(inverses, [np.nan, 0.5])


@pytest.mark.parametrize(
    "misuse",
    [
        lambda x: x + [1.0, 2.0],  # noqa: RUF005
        lambda x: xp.where(True, x, x),
        lambda x: xp.max(x, initial=0),
        lambda x: xp.broadcast_to(1.0, (2,)),
        lambda x: xp.stack([x[0], 1.0]),
        lambda x: special.ndtr(1j * x),
    ],
)
def test_what_only_numpy_allows_is_refused(emulated, misuse):
    with pytest.raises(TypeError):
        misuse(xp.ones(2))


def test_a_shape_that_depends_on_the_data_makes_the_host_wait(emulated):
    x = xp.arange(3)
    xp.repeat(x, 2)
    assert not emulated.counts["reads"]
    xp.repeat(x, x), xp.nonzero(x), xp.unique_values(x)
    assert emulated.counts["reads"] == 3


def test_rows_are_assigned_by_distinct_indices(emulated):
    x = xp.zeros((3, 2))
    x[xp.asarray([2, 0]), :] = xp.asarray([[1.0], [2.0]])
    assert x.get().tolist() == [[2, 2], [0, 0], [1, 1]]
    with pytest.raises(AssertionError, match="undefined"):
        x[xp.asarray([2, -1]), :] = 1.0


def test_each_length_and_batch_is_a_plan(emulated):
    for shape in ((2, 8), (2, 8), (3, 8), (2, 16)):
        xp.fft.ifft(xp.fft.fft(xp.zeros(shape, dtype=xp.complex128)))
    assert len(emulated.plans) == 3


def test_cgmy_without_power_is_variance_gamma(device):
    C, G, M = 2.0, 8.0, 12.0
    same = jg.VarianceGamma(sigma=np.sqrt(2 * C / (G * M)), nu=1 / C, theta=C * (1 / M - 1 / G))
    found = jg.price(CALL, jg.CGMY(C=C, G=G, M=M, Y=0), MARKET, device="cuda")
    assert found.price == pytest.approx(jg.price(CALL, same, MARKET, device="cpu").price, abs=1e-3)


def test_cgmy_is_continuous_at_a_power_of_one(device):
    def price(Y, device):
        return jg.price(CALL, jg.CGMY(C=0.1, G=8, M=12, Y=Y), MARKET, device=device).price

    assert price(1, "cuda") == pytest.approx(price([0.999, 1.001], "cpu").mean(), abs=1e-3)


def test_heston_with_a_frozen_variance_is_black_scholes(device):
    found = jg.price(CALL, jg.Heston(v0=0.04, kappa=0, theta=0.09, xi=0, rho=0), MARKET, device="cuda")
    assert found.price == pytest.approx(100 * (norm.cdf(0.35) - np.exp(-0.05) * norm.cdf(0.15)), abs=1e-3)
