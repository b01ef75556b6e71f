import runpy

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import gammaln, loggamma

import jumpgpu as jg
from inputs.models.samples import MEIXNER_EXAMPLE, Meixner
from jumpgpu._inputs.models import law_of

MARKET = jg.Market(spot=100, rate=0.05)
STRIKES = np.array([90.0, 100, 110])


class TwoSided(jg.LevyModel):
    """Kou's model, as a user would write it, with no condition on the rates."""

    up: float = jg.parameter(above=0)
    down: float = jg.parameter(above=0, default=5.0)

    def characteristic_exponent(self, u):
        return -0.02 * u**2 + self.up / (self.up - 1j * u) + self.down / (self.down + 1j * u) - 2

    def levy_density(self, size):
        return np.where(size > 0, self.up * np.exp(-self.up * size), self.down * np.exp(self.down * size))


class Uniform(jg.LevyModel):
    width: float = jg.parameter(above=0)

    def characteristic_exponent(self, u):
        return np.sinc(self.width * u / np.pi) - 1

    def levy_density(self, size):
        return (np.abs(size) < self.width) / (2 * self.width)


class NarrowJumps(jg.LevyModel):
    intensity: float = jg.parameter(above=0)

    def characteristic_exponent(self, u):
        return -0.5e-6 * u**2 + self.intensity * np.expm1(0.05j * u - 0.5e-10 * u**2)

    def levy_density(self, size):
        return self.intensity * np.exp(-0.5e10 * (size - 0.05) ** 2) / np.sqrt(2e-10 * np.pi)


def meixner_put(a, b, d, strike, expiry):
    """The payoff against the density of the Meixner law, which is known through the gamma function."""
    shape = d * expiry
    forward = 100 * np.exp(0.05 * expiry) * (np.cos((a + b) / 2) / np.cos(b / 2)) ** (2 * shape)
    constant = 2 * shape * np.log(2 * np.cos(b / 2)) - np.log(2 * a * np.pi) - gammaln(2 * shape)

    def integrand(s):
        y = a * shape * np.sinh(s)
        density = np.exp(constant + b * y / a + 2 * loggamma(shape + 1j * y / a).real)
        return (strike - forward * np.exp(y)) * density * a * shape * np.cosh(s)

    ends = np.arcsinh(np.array([-12, np.log(strike / forward)]) / (a * shape))
    return np.exp(-0.05 * expiry) * quad(integrand, *ends, epsabs=1e-10, epsrel=1e-12, limit=200)[0]


@pytest.mark.parametrize("expiry", [1 / 8760, 1 / 52, 2.0])
def test_meixner_prices_match_its_density_even_where_cosh_overflows(price, expiry):
    scales = np.array([[0.4], [0.1]])
    puts = jg.European("put", strike=STRIKES, expiry=expiry)
    found = price(puts, Meixner(a=scales, b=-1.5, d=0.35), MARKET, tol=1e-9).price
    expected = [[meixner_put(a, -1.5, 0.35, strike, expiry) for strike in STRIKES] for a in scales[:, 0]]
    np.testing.assert_allclose(found, expected, rtol=0, atol=9e-8)


def test_the_pide_takes_a_users_model():
    puts = jg.European("put", strike=STRIKES, expiry=0.5)
    found = jg.price(puts, Meixner(a=0.4, b=-1.5, d=0.35), MARKET, method=jg.methods.PIDE()).price
    expected = [meixner_put(0.4, -1.5, 0.35, strike, 0.5) for strike in STRIKES]
    np.testing.assert_allclose(found, expected, rtol=0, atol=9e-4)


@pytest.mark.parametrize(
    ("style", "own", "built_in"),
    [
        (jg.American, TwoSided(up=8), jg.Kou(sigma=0.2, intensity=2, p_up=0.5, eta_up=8, eta_down=5)),
        (
            jg.Digital,
            NarrowJumps(intensity=3000),
            jg.Merton(sigma=1e-3, intensity=3000, jump_mean=0.05, jump_std=1e-5),
        ),
    ],
)
def test_a_copy_of_a_built_in_model_has_its_prices(style, own, built_in):
    option = style("put", strike=STRIKES, expiry=1)
    found, expected = (jg.price(option, model, MARKET).price for model in (own, built_in))
    np.testing.assert_allclose(found, expected, rtol=0, atol=2e-5 * (1 if style is jg.Digital else 90))


def test_the_example_runs(capsys):
    runpy.run_path(str(MEIXNER_EXAMPLE), run_name="__main__")
    assert capsys.readouterr().out.count("3 ok") == 2


def test_moment_limits_are_read_from_the_density():
    b = np.array([-3, -1.5, 0, 2.5])
    found = np.array(law_of(Meixner(a=0.4, b=b, d=1)).moment_limits(1.0))
    share = found / [(-np.pi - b) / 0.4, (np.pi - b) / 0.4]
    assert ((share > 0.999) & (share < 1)).all()
    assert law_of(Uniform(width=0.3)).moment_limits(1.0) == (-np.inf, np.inf)


def test_a_density_that_overflows_counts_as_zero():
    assert (law_of(Meixner(a=0.1, b=-2, d=1)).jumps.density(np.array([-100.0, 100.0])) == 0).all()


def test_an_infinite_forward_is_refused():
    with pytest.raises(
        jg.InputError, match=r"finite forward.*TwoSided\(up=0.9, down=5.0\) at index 1"
    ) as error:
        TwoSided(up=[3, 0.9])
    assert error.value.invalid.tolist() == [False, True]


def test_a_users_own_condition_is_named():
    with pytest.raises(jg.InputError, match=r"must have a \+ b < pi, got Meixner\(a=2.0, b=2.0, d=1.0\)$"):
        Meixner(a=2, b=2, d=1)


def test_a_missing_method_is_named():
    class Half(jg.LevyModel):
        characteristic_exponent = TwoSided.characteristic_exponent

    with pytest.raises(jg.InputError, match="Half must define the method levy_density"):
        Half()


def test_a_built_in_exponent_cannot_be_overridden_and_then_ignored():
    with pytest.raises(TypeError, match="must subclass LevyModel"):
        type("Changed", (jg.Merton,), {"characteristic_exponent": TwoSided.characteristic_exponent})
