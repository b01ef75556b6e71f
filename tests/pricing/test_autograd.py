"""PyTorch's and JAX's arrays as inputs. The tests of a library that is not installed are skipped."""

import dataclasses
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

import jumpgpu as jg
from inputs.models.samples import JUMPS, MODELS, name

STRIKES = np.array([90.0, 100, 115])
MERTON, MARKET = jg.Merton(sigma=0.2, **JUMPS), jg.Market(spot=100, rate=0.05)


class Torch:
    def __init__(self):
        self.torch = pytest.importorskip("torch")
        self.type = self.torch.Tensor

    def array(self, values):
        return self.torch.tensor(values, dtype=self.torch.float64)

    def grad(self, function, values):
        inputs = {field: self.array(x).requires_grad_() for field, x in values.items()}
        function(**inputs).sum().backward()
        return {field: x.grad.numpy() for field, x in inputs.items()}


class Jax:
    def __init__(self, compiled=False):
        self.jax = pytest.importorskip("jax")
        self.type, self.wrap = self.jax.Array, self.jax.jit if compiled else lambda function: function

    def array(self, values):
        return self.jax.numpy.asarray(values, float)

    def grad(self, function, values):
        slopes = self.wrap(self.jax.grad(lambda inputs: function(**inputs).sum()))
        return {k: np.asarray(x) for k, x in slopes({k: self.array(x) for k, x in values.items()}).items()}


@pytest.fixture
def jax():
    jax = pytest.importorskip("jax")
    before = jax.config.jax_enable_x64
    jax.config.update("jax_enable_x64", True)
    yield jax
    jax.config.update("jax_enable_x64", before)


@pytest.fixture(params=["torch", "jax", "jit"])
def library(request):
    if request.param == "torch":
        return Torch()
    request.getfixturevalue("jax")
    return Jax(compiled=request.param == "jit")


EAGER = pytest.mark.parametrize("library", ["torch", "jax"], indirect=True)


def test_pricing_imports_neither_library():
    script = """import sys, jumpgpu as jg
jg.price(jg.European("put", strike=[1, 2], expiry=1), jg.BlackScholes(sigma=0.2), jg.Market(spot=1))
sys.exit("torch" in sys.modules or "jax" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


@EAGER
@pytest.mark.parametrize("model", MODELS, ids=name)
def test_their_arrays_run_on_our_kernels_and_come_back(library, model):
    def priced(strike):
        market = jg.Market(spot=100, rate=0.05, dividends=[(0.1, 1.0)])
        return jg.price(
            jg.American("put", strike=strike, expiry=0.2), model, market, tol=1e-2, greeks="delta"
        )

    found, expected = priced(library.array(STRIKES)), priced(STRIKES)
    assert found.device == "cpu"
    for column in ("price", "error", "ok", "delta"):
        assert isinstance(getattr(found, column), library.type)
        np.testing.assert_allclose(
            np.from_dlpack(getattr(found, column)), getattr(expected, column), atol=1e-9
        )


@pytest.mark.parametrize("style", [jg.European, jg.Digital])
def test_gradients_are_those_of_black_and_scholes(library, style):
    def call(spot, strike, rate, dividend_yield, sigma):
        market = jg.Market(spot=spot, rate=rate, dividend_yield=dividend_yield)
        option = style("call", strike=strike, expiry=0.5)
        return jg.price(option, jg.BlackScholes(sigma=sigma), market, tol=1e-9).price ** 2

    def formula(spot, strike, rate, dividend_yield, sigma):
        share, bond, std = spot * np.exp(-dividend_yield / 2), np.exp(-rate / 2), sigma * 0.5**0.5
        d = np.log(share / bond / strike) / std - std / 2
        digital = bond * norm.cdf(d)
        return ((digital if style is jg.Digital else share * norm.cdf(d + std) - strike * digital) ** 2).sum()

    inputs = {"spot": 101.0, "strike": STRIKES, "rate": 0.05, "dividend_yield": 0.01, "sigma": [[0.2], [0.3]]}
    inputs = {field: np.array(x) for field, x in inputs.items()}
    for field, found in library.grad(call, inputs).items():
        assert found.shape == inputs[field].shape
        for index in np.ndindex(found.shape):
            step = np.zeros(found.shape)
            step[index] = 1e-5
            up, down = (formula(**inputs | {field: inputs[field] + side * step}) for side in (1, -1))
            assert found[index] == pytest.approx((up - down) / 2e-5, rel=1e-5), field


@EAGER
@pytest.mark.parametrize("model", MODELS[1:], ids=name)
def test_each_parameter_has_its_greek_as_gradient(library, model):
    put, fields = jg.European("put", strike=STRIKES, expiry=0.5), dataclasses.asdict(model)
    found = library.grad(lambda **inputs: jg.price(put, type(model)(**inputs), MARKET).price, fields)
    expected = jg.price(put, model, MARKET, greeks="all").greeks
    assert found == pytest.approx({field: expected[f"d_{field}"].sum() for field in fields}, abs=1e-6)


def down_and_out_call(strike, spot=100.0, barrier=88.0, rate=0.05, sigma=0.25, expiry=0.5):
    """By the method of images."""

    def call(spot):
        std, bond = sigma * expiry**0.5, np.exp(-rate * expiry)
        d = np.log(spot / strike / bond) / std + std / 2
        return spot * norm.cdf(d) - strike * bond * norm.cdf(d - std)

    return call(spot) - (barrier / spot) ** (2 * rate / sigma**2 - 1) * call(barrier**2 / spot)


def call_after_a_dividend(strike, cash=4.0, sigma=0.25):
    """Half a year, with the dividend half way, by quadrature over the spot on that date."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    spots = np.maximum(100 * np.exp((0.05 - sigma**2 / 2) / 4 + sigma / 2 * nodes[:, None]) - cash, 1e-9)
    later = down_and_out_call(strike, spots, barrier=1e-30, expiry=0.25)
    return np.exp(-0.05 / 4) * weights @ later / weights.sum()


def call_on_a_shifted_strike(strike):
    return down_and_out_call(strike + 7, barrier=1e-30)


@EAGER
@pytest.mark.parametrize(
    ("style", "terms", "dividends", "formula"),
    [
        (jg.Barrier, {"kind": "call", "lower": 88}, (), down_and_out_call),
        (jg.European, {"kind": "call"}, [(0.25, 4.0)], call_after_a_dividend),
        (jg.Custom, {"payoff": lambda s, k: np.maximum(s - k - 7, 0)}, (), call_on_a_shifted_strike),
    ],
    ids=["barrier", "dividend", "custom"],
)
def test_the_strikes_gradient_where_other_amounts_of_money_appear(library, style, terms, dividends, formula):
    def priced(strike):
        market = jg.Market(spot=100, rate=0.05, dividends=dividends)
        return jg.price(style(strike=strike, expiry=0.5, **terms), jg.BlackScholes(sigma=0.25), market).price

    expected = (formula(STRIKES + 1e-3) - formula(STRIKES - 1e-3)) / 2e-3
    np.testing.assert_allclose(library.grad(priced, {"strike": STRIKES})["strike"], expected, atol=2e-4)


@EAGER
def test_the_strikes_gradient_under_local_volatility_is_a_digital(library):
    model = jg.LocalVol(spots=[60, 150], times=[1], vols=[[0.45, 0.12]])
    found = library.grad(
        lambda strike: jg.price(jg.European("put", strike=strike, expiry=0.5), model, MARKET).price,
        {"strike": STRIKES},
    )
    digital = jg.price(jg.Digital("put", strike=STRIKES, expiry=0.5), model, MARKET, tol=1e-4)
    np.testing.assert_allclose(found["strike"], digital.price, atol=3e-4)


PUT = jg.European("put", strike=100, expiry=1)
NOT_DIFFERENTIABLE = {
    "expiry": lambda x: jg.price(jg.American("put", strike=100, expiry=x), MERTON, MARKET).price,
    "lower": lambda x: jg.price(jg.Barrier("put", strike=100, expiry=1, lower=x), MERTON, MARKET).price,
    "values": lambda x: jg.Curve(times=[1], values=x),
    "cash": lambda x: jg.Dividends(times=[0.5], cash=x),
    "dividends": lambda x: jg.Market(spot=100, dividends=[(0.5, x)]),
    "vols": lambda x: jg.LocalVol(spots=[100], times=[1], vols=x.reshape(1, 1)),
    "price": lambda x: jg.implied_vol(x, PUT, MARKET).vol,
    "rate": lambda x: jg.implied_vol(5, PUT, jg.Market(spot=100, rate=x)).vol,
    "sigma": lambda x: jg.surface(PUT, jg.BlackScholes(sigma=x), MARKET).values,
    "only result.price": lambda x: jg.price(PUT, jg.BlackScholes(sigma=x), MARKET, greeks="delta").delta,
}


@pytest.mark.parametrize("words", NOT_DIFFERENTIABLE)
def test_what_cannot_be_differentiated_raises(library, words):
    with pytest.raises(jg.InputError, match=f"^{words}"):
        library.grad(NOT_DIFFERENTIABLE[words], {"x": 0.5})


def test_greeks_may_be_read_beside_a_gradient(library):
    def priced(spot):
        result = jg.price(PUT, MERTON, jg.Market(spot=spot, rate=0.05), greeks="gamma")
        assert [*result.greeks] == [*result.greek_errors] == ["gamma"]
        return result.price

    delta = jg.price(PUT, MERTON, MARKET, greeks="delta").delta
    assert library.grad(priced, {"spot": 100.0})["spot"] == pytest.approx(delta, abs=1e-6)


def test_a_traced_value_is_checked(library):
    with pytest.raises(Exception, match=r"sigma must be a finite number at least 0, got -0\.2"):
        library.grad(lambda sigma: jg.price(PUT, jg.BlackScholes(sigma=sigma), MARKET).price, {"sigma": -0.2})


def test_torch_refuses_a_second_derivative_and_forward_mode():
    torch = Torch().torch
    spot = torch.tensor(100.0, requires_grad=True)
    result = jg.price(PUT, MERTON, jg.Market(spot=spot))
    (slope,) = torch.autograd.grad(result.price + spot**2, spot, create_graph=True)
    with pytest.raises(jg.InputError, match="only once"):
        slope.backward()
    with torch.autograd.forward_ad.dual_level(), pytest.raises(NotImplementedError):
        jg.price(
            PUT, MERTON, jg.Market(spot=torch.autograd.forward_ad.make_dual(spot.detach(), slope.detach()))
        )


def test_a_copy_of_a_record_keeps_its_gradient_and_no_grad_drops_it():
    torch = Torch().torch
    sigma = torch.tensor(0.2, dtype=torch.float64, requires_grad=True)
    model = dataclasses.replace(jg.Merton(sigma=sigma, **JUMPS), intensity=0)
    result = jg.price(PUT, model, MARKET)
    result.price.backward()
    assert sigma.grad.item() == pytest.approx(100 * norm.pdf(0.35), rel=1e-6)
    assert (result.status, result.greeks, "1 ok" in repr(result)) == ("ok", {}, True)
    with torch.no_grad():
        assert not jg.price(PUT, model, MARKET).price.requires_grad


def test_jax_compiles_and_maps_over_any_field(jax):
    def priced(sigma, expiry, strike):
        market = jg.Market(spot=[[95], [105]], rate=0.05, dividends=iter([(0.1, 1.0)]))
        result = jg.price(
            jg.American("put", strike=strike, expiry=expiry), jg.BlackScholes(sigma=sigma), market
        )
        return result.price.sum(), (result.price, result.ok)

    sigmas, expiries = np.array([0.2, 0.3]), np.array([0.25, 0.4, 0.5])
    each = jax.vmap(jax.vmap(jax.grad(priced, has_aux=True), (None, 0, None)), (0, None, None))
    vegas, (prices, ok) = jax.jit(each)(sigmas, expiries, STRIKES)
    puts = jg.American("put", strike=STRIKES, expiry=expiries[:, None, None])
    market = jg.Market(spot=[[95], [105]], rate=0.05, dividends=[(0.1, 1.0)])
    expected = jg.price(puts, jg.BlackScholes(sigma=sigmas.reshape(2, 1, 1, 1)), market, greeks="vega")
    assert ok.all()
    np.testing.assert_allclose(prices, expected.price, atol=1e-9)
    np.testing.assert_allclose(vegas, expected.vega.sum(axis=(2, 3)), rtol=1e-9)


def test_jax_has_forward_mode_but_no_second_derivative(jax):
    def priced(spot):
        return jg.price(PUT, jg.BlackScholes(sigma=0.2), jg.Market(spot=spot, rate=0.05)).price

    assert jax.jacfwd(priced)(100.0) == pytest.approx(-norm.cdf(-0.35), abs=1e-6)
    with pytest.raises(ValueError, match="JVP"):
        jax.hessian(priced)(100.0)


@pytest.mark.parametrize("compiled", [False, True])
def test_jaxs_rounding_to_float32_is_counted(jax, compiled):
    jax.config.update("jax_enable_x64", False)

    def priced(strike):
        result = jg.price(jg.European("put", strike=strike, expiry=1), MERTON, MARKET, tol=1e-10)
        return result.price, result.error, result.ok

    with pytest.warns(jg.ToleranceWarning, match="precision_limit"):
        price, error, ok = map(np.asarray, Jax(compiled).wrap(priced)(jax.numpy.asarray(STRIKES)))
    assert (np.abs(price - priced(STRIKES)[0]) <= error).all()
    assert not ok.any()


def test_gradient_descent_finds_the_model_behind_the_quotes(monkeypatch):
    Torch()
    monkeypatch.chdir(Path(__file__).parents[2])
    fitted = runpy.run_path("examples/gradient_descent.py")["logs"].exp().tolist()
    assert fitted == pytest.approx([0.22, 0.6, 0.16, 0.18], rel=0.05)
