"""Whole jobs through the CUDA backend."""

import numpy as np
import pytest

import jumpgpu as jg
from cuda_emulator import modules
from inputs.typical import LEVY_MODELS, name_of
from jumpgpu_backends.cpu.library import NumpyBackend
from jumpgpu_backends.cuda.compiled import KernelBackend

pytestmark = pytest.mark.usefixtures("trusted_kernels")

MERTON = jg.Merton(sigma=0.15, intensity=0.1, jump_mean=-0.9, jump_std=0.45)
KOU = jg.Kou(sigma=[[0.15], [0.3]], intensity=3, p_up=0.35, eta_up=20, eta_down=10)
CGMY = jg.CGMY(C=0.5, G=5, M=8, Y=0.8)
BATES = jg.Bates(v0=0.04, kappa=2, theta=0.04, xi=0.25, rho=-0.5, intensity=0.2, jump_mean=-0.5, jump_std=0.4)
PUTS = jg.American("put", strike=np.linspace(80, 120, 21), expiry=0.25)
MARKET = jg.Market(spot=100, rate=0.05)


def test_the_published_american_put(device):
    result = jg.price(jg.American("put", strike=100, expiry=0.25), MERTON, MARKET, device=f"cuda:{device}")
    assert result.device == f"cuda:{device}"
    assert isinstance(result.price, np.float64)
    # From Chatzipanagou (2015), table 3-3.
    assert result.price == pytest.approx(3.24125, abs=1e-5 * 100)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(
    ("option", "model", "market"),
    [
        (PUTS, MERTON, MARKET),
        (PUTS, KOU, MARKET),
        (PUTS, CGMY, MARKET),
        (PUTS, jg.BlackScholes(sigma=0.08), jg.Market(spot=100, rate=-0.01, dividend_yield=-0.04)),
        (jg.European("call", strike=[90, 110], expiry=1), BATES, MARKET),
    ],
    ids=["merton", "kou", "cgmy", "two boundaries", "fourier"],
)
def test_a_strip_matches_the_cpu(device, option, model, market, compiled):
    on_gpu, on_cpu = (
        jg.price(option, model, market, tol=1e-4, greeks=("delta", "theta"), device=name, compiled=kernels)
        for name, kernels in (("cuda", compiled), ("cpu", False))
    )
    for name in ("price", "delta", "theta"):
        np.testing.assert_allclose(getattr(on_gpu, name), getattr(on_cpu, name), atol=1e-7, rtol=0)


CURVE = jg.Curve(times=[0.1, 0.25], values=[0.02, 0.06])
LOCAL = jg.LocalVol(
    spots=[80, 120], times=[0.1, 1], vols=[[0.3, 0.2], [0.25, 0.15]], intensity=0.5, jump_std=0.1
)
OWN_DATES = jg.Dividends(times=[[[0.1, 0.2]], [[0.15, 0.3]]], cash=1, proportional=0.01)
CALLS_AND_PUTS = jg.American([[["call"]], [["put"]]], strike=[95, 105], expiry=0.25)


def assert_as_on_the_cpu(option, model, market, **settings):
    names = ("delta", "gamma", "theta", "rho")
    on_gpu = jg.price(option, model, market, greeks=names, device="cuda:1", **settings)
    on_cpu = jg.price(option, model, market, greeks=names, device="cpu", compiled=False, **settings)
    np.testing.assert_allclose(on_gpu.price, on_cpu.price, atol=1e-9, rtol=0, equal_nan=False)
    for name in names:
        np.testing.assert_allclose(
            getattr(on_gpu, name), getattr(on_cpu, name), atol=1e-4, rtol=1e-6, equal_nan=False
        )


@pytest.mark.parametrize("model", [MERTON, CGMY, LOCAL], ids=name_of)
@pytest.mark.parametrize(
    ("option", "market"),
    [
        (jg.Bermudan("put", strike=100, dates=[0.1, 0.25]), MARKET),
        (jg.Barrier("call", strike=100, expiry=0.25, lower=85, upper=130, rebate=1), MARKET),
        (jg.Barrier("put", strike=100, expiry=0.25, upper=110, knock="in", dates=[0.1, 0.25]), MARKET),
        (jg.Digital("call", strike=100, expiry=0.25), MARKET),
        (jg.Touch(expiry=0.25, upper=110), MARKET),
        (
            jg.Custom(
                payoff=lambda spot, strike: abs(spot - strike), strike=100, expiry=0.25, early_exercise=True
            ),
            MARKET,
        ),
        (CALLS_AND_PUTS, jg.Market(spot=100, rate=CURVE, dividends=OWN_DATES)),
        (
            CALLS_AND_PUTS,
            jg.Market(spot=100, rate=0.05, dividends=jg.Dividends(times=0.1, cash=2, escrowed=True)),
        ),
    ],
    ids=[
        "bermudan",
        "barrier",
        "watched barrier",
        "digital",
        "touch",
        "custom",
        "dividends and a curve",
        "escrow",
    ],
)
def test_each_contract_runs_on_a_device_that_is_not_the_current_one(emulated, option, market, model):
    assert_as_on_the_cpu(option, model, market, method=jg.methods.PIDE(space_steps=64, time_steps=8))


@pytest.mark.parametrize("model", [*LEVY_MODELS, LOCAL], ids=name_of)
def test_each_model_on_a_full_device(emulated, model, monkeypatch):
    """Where each line has one thread."""
    monkeypatch.setattr(KernelBackend, "resident_threads", 1)
    # The same tiles have the same grids.
    monkeypatch.setattr(NumpyBackend, "tile_cost", KernelBackend.tile_cost)
    monkeypatch.setattr(NumpyBackend, "compiled", True)
    emulated.checked_bytes = 0
    assert_as_on_the_cpu(
        CALLS_AND_PUTS, model, jg.Market(spot=100, rate=CURVE, dividends=OWN_DATES), tol=1e-3
    )


@pytest.mark.parametrize(
    ("option", "market", "jump_integral"),
    [
        (PUTS, MARKET, "matmul"),
        (PUTS, MARKET, "fft"),
        (PUTS, jg.Market(spot=100, rate=-0.01, dividend_yield=-0.04), "matmul"),
        (jg.Barrier("call", strike=100, expiry=0.25, upper=130), MARKET, "fft"),
        (jg.Barrier("call", strike=100, expiry=0.25, upper=130), jg.Market(spot=100, rate=2), "matmul"),
    ],
    ids=["american", "by fft", "two boundaries", "barrier", "not monotone"],
)
def test_a_bates_strip_matches_the_cpu(device, option, market, jump_integral):
    grid = jg.methods.PIDE(space_steps=64, variance_steps=12, time_steps=8, jump_integral=jump_integral)
    on_gpu = jg.price(option, BATES, market, method=grid, device="cuda")
    on_cpu = jg.price(option, BATES, market, method=grid, device="cpu", compiled=False)
    np.testing.assert_allclose(on_gpu.price, on_cpu.price, atol=1e-9, rtol=0, equal_nan=False)


def test_float32_is_close_to_float64(device):
    single = jg.price(PUTS, MERTON, MARKET, tol=1e-4, device="cuda", dtype="float32")
    double = jg.price(PUTS, MERTON, MARKET, tol=1e-4, device="cpu", compiled=False)
    assert single.price.dtype == np.float32
    assert (abs(single.price - double.price) < 2e-5 * PUTS.strike).all()


def test_cupy_in_gives_cupy_out_on_the_same_device(device):
    import cupy

    last = cupy.cuda.runtime.getDeviceCount() - 1
    with cupy.cuda.Device(last):
        puts = jg.American("put", strike=cupy.asarray(PUTS.strike), expiry=0.25)
    result = jg.price(puts, MERTON, MARKET, tol=1e-3, greeks="delta")
    assert result.device == f"cuda:{last}"
    for array in (result.price, result.error, result.ok, result.delta):
        assert (type(array), array.device.id) == (cupy.ndarray, last)
    expected = jg.price(PUTS, MERTON, MARKET, tol=1e-3, greeks="delta", compiled=False).price
    np.testing.assert_allclose(result.price.get(), expected, atol=1e-7)


def test_tiles_follow_free_memory_and_the_pools_limit(emulated, monkeypatch):
    emulated.free_bytes = 4000
    assert KernelBackend(0).tile_bytes() == 1000
    monkeypatch.setitem(modules.cupy.get_default_memory_pool().members, "get_limit", lambda: 400)
    assert KernelBackend(0).tile_bytes() == 100


def test_running_out_of_memory_halves_the_tile(emulated):
    model = jg.BlackScholes(sigma=np.linspace(0.1, 0.4, 32)[:, None])
    grid = jg.methods.PIDE(space_steps=256, time_steps=4)
    whole = jg.price(PUTS, model, MARKET, method=grid, device="cuda")
    emulated.largest_allocation = 24 * 257 * 8
    halved = jg.price(PUTS, model, MARKET, method=grid, device="cuda")
    assert emulated.counts["releases"] == emulated.counts["refusals"] > 0
    np.testing.assert_allclose(halved.price, whole.price, atol=1e-12)


def test_a_staggered_mesh_matches_the_cpu(emulated, monkeypatch):
    monkeypatch.setattr("jumpgpu._pide.tuning.RULING_DRIFT", np.inf)
    option = jg.Barrier("call", strike=100, expiry=0.25, lower=85, upper=130, rebate=1)
    assert_as_on_the_cpu(option, CGMY, MARKET, method=jg.methods.PIDE(space_steps=32, time_steps=4))
