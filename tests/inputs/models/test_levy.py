import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gamma

import jumpgpu as jg
from inputs.models.samples import JUMPS, LEVY_MODELS, MODELS, name
from jumpgpu._inputs.models import Law, law_of
from jumpgpu._inputs.models.kou import ExponentialJumps

FREQUENCIES = np.array([0.3, 2.0, 11.0 - 0.5j])
CGMYS = [jg.CGMY(C=0.5, G=5, M=9, Y=y, sigma=0.1) for y in (-3, -0.5, 0, 0.5, 1, 1.3)]


@pytest.mark.parametrize("model", LEVY_MODELS + CGMYS, ids=name)
def test_the_exponent_is_the_levy_khintchine_integral_of_the_density(model):
    diffusion = 0 if isinstance(model, jg.VarianceGamma) else getattr(model, "sigma", 0)
    for z in 1j * FREQUENCIES:

        def integrand(root, side, z=z):
            size = side * root**4
            small = z * (z - 1) * size**2 / 2
            kernel = small if abs(size) < 1e-6 else np.expm1(z * size) - z * np.expm1(size)
            return kernel * model.levy_density(size) * 4 * root**3

        jumps = sum(quad(integrand, 0, 1.8, (side,), complex_func=True, limit=200)[0] for side in (-1, 1))
        expected = jumps + diffusion**2 * z * (z - 1) / 2
        assert law_of(model).log_moment(np.array(z), 1.0) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("y", [-6, -0.5, 0.3, 0.5, 0.51, 1.5, 1.99])
def test_cgmy_is_the_published_formula(y):
    def published(z):
        return 0.5 * gamma(-y) * ((9 - z) ** y - 9.0**y + (5 + z) ** y - 5.0**y)

    z = 1j * FREQUENCIES
    found = law_of(jg.CGMY(C=0.5, G=5, M=9, Y=y)).log_moment(z, 1.0)
    np.testing.assert_allclose(found, published(z) - z * published(1), rtol=1e-10)


@pytest.mark.parametrize("pole", [0, 1])
def test_cgmy_is_continuous_through_the_poles_of_gamma(pole):
    model = jg.CGMY(C=0.5, G=5, M=9, Y=pole + np.array([[-1e-12], [0], [1e-12]]))
    below, at, above = law_of(model).log_moment(1j * FREQUENCIES, 1.0)
    np.testing.assert_allclose([below, above], [at, at], rtol=1e-10)


@pytest.mark.parametrize(
    ("model", "limit"),
    [
        (jg.VarianceGamma(sigma=0.2, nu=0, theta=-0.1), jg.BlackScholes(sigma=0.2)),
        (jg.VarianceGamma(sigma=0.2, nu=1e-13, theta=-0.1), jg.BlackScholes(sigma=0.2)),
        (jg.NIG(alpha=1e8, beta=0, delta=4e6), jg.BlackScholes(sigma=0.2)),
        (jg.CGMY(C=0, G=5, M=9, Y=1.5, sigma=0.2), jg.BlackScholes(sigma=0.2)),
        (jg.CGMY(C=4, G=5, M=10, Y=0), jg.VarianceGamma(sigma=0.4, nu=0.25, theta=-0.4)),
        (jg.CGMY(C=10, G=5, M=10, Y=-1), jg.Kou(sigma=0, intensity=3, p_up=1 / 3, eta_up=10, eta_down=5)),
    ],
    ids=name,
)
def test_limits_are_the_simpler_model(model, limit):
    z = 1j * FREQUENCIES
    np.testing.assert_allclose(law_of(model).log_moment(z, 2.0), law_of(limit).log_moment(z, 2.0), rtol=1e-10)


@pytest.mark.parametrize("model", MODELS, ids=name)
def test_the_cumulant_broadcasts_and_is_infinite_beyond_the_moment_limits(model):
    power, time = np.array([-2.0, 0, 0.5, 1, 3])[:, None, None], np.array([[0.1], [1.0]])
    batch = model._map(lambda value: np.full(3, value))
    expected = np.broadcast_to(law_of(model).log_moment(power + 0j, time).real, (5, 2, 3))
    np.testing.assert_allclose(law_of(batch).cumulant(power, time), expected, atol=1e-14)
    np.testing.assert_allclose(expected[[1, 3]], 0, atol=1e-14)
    for limit in filter(np.isfinite, law_of(model).moment_limits(1.0)):
        assert np.isfinite(law_of(model).cumulant(0.999 * limit, 1.0))
        assert law_of(model).cumulant(1.002 * limit, 1.0) == np.inf


def test_jumps_that_never_come_leave_every_moment_finite():
    model = jg.Merton(sigma=0.001, **JUMPS | {"intensity": 0})
    assert law_of(model).cumulant(1e4, 1.0) == pytest.approx(1e-6 * 1e4 * (1e4 - 1) / 2)


@pytest.mark.parametrize(
    "model", [*LEVY_MODELS[1:-1], jg.VarianceGamma(sigma=0, nu=0.2, theta=0.1)], ids=name
)
def test_densities_vanish_far_out(model):
    assert (model.levy_density(np.array([-1e6, -800, 800, 1e6])) == 0).all()


@pytest.mark.parametrize(
    ("model", "fields", "words"),
    [
        (jg.VarianceGamma, {"sigma": 1, "nu": [0.1, 2], "theta": 0}, r"sigma\*\*2 / 2\) < 1.*2.0 at index 1"),
        (jg.CGMY, {"C": 1, "G": 5, "M": 1, "Y": 0.5}, "M must be a finite number above 1"),
        (jg.CGMY, {"C": 1, "G": 5, "M": 5, "Y": 2}, "Y must be a finite number below 2"),
        (jg.NIG, {"alpha": 3, "beta": 2.5, "delta": 1}, "below alpha - 1, or the forward is infinite"),
        (jg.NIG, {"alpha": 3, "beta": -3, "delta": 1}, "beta must be above -alpha"),
    ],
)
def test_a_refusal_names_the_condition(model, fields, words):
    with pytest.raises(jg.InputError, match=words):
        model(**fields)


def test_a_moment_beyond_a_limit_on_one_side_only_is_infinite():
    class DownOnly(ExponentialJumps):
        def moment_limits(self):
            return -self.eta_down, np.inf

    law = Law(jumps=DownOnly(*np.array([1.0, 0.0, 9.0, 8.0])))
    assert np.isinf(law.cumulant(np.array([-10.0, -4.0, 2.0]), 1.0)).tolist() == [True, False, False]
