"""What a call asks of the device and of the bus, as docs/gpu.md states it."""

import numpy as np
import pytest

import jumpgpu as jg
from cuda_emulator import modules
from inputs.typical import BLACK_SCHOLES, CGMY, MARKET, MERTON, PUTS
from jumpgpu_backends import Contact, samples
from jumpgpu_backends.cuda.compiled import KernelBackend

pytestmark = pytest.mark.usefixtures("trusted_kernels")

CACHED_PLANS = 16


@pytest.fixture
def counted(emulated):
    """The counts of a call's second run, since the first also checks the kernels."""

    def count(option, model, market, **settings):
        for _ in range(2):
            emulated.counts.clear()
            emulated.plans.clear()
            jg.price(option, model, market, device="cuda", **settings)
        return emulated.counts.copy()

    emulated.checked_bytes = 0
    return count


def paying(dates):
    return jg.Market(spot=100, rate=0.05, dividends=[(time, 0.5) for time in np.linspace(0.05, 0.45, dates)])


@pytest.mark.parametrize(
    ("model", "options", "launches"),
    [(BLACK_SCHOLES, {}, 0), (MERTON, {}, 0), (MERTON, {"jump_integral": "fft"}, 4), (CGMY, {}, 0)],
    ids=["black-scholes", "merton", "merton by fft", "cgmy"],
)
def test_a_further_time_step_takes_no_read_no_upload_and_few_launches(counted, model, options, launches):
    few, many = (
        counted(PUTS, model, MARKET, method=jg.methods.PIDE(space_steps=64, time_steps=steps, **options))
        for steps in (16, 48)
    )
    assert [many[name] - few[name] for name in ("launches", "reads", "uploads")] == [32 * launches, 0, 0]


@pytest.mark.parametrize(("model", "launches"), [(MERTON, 0), (CGMY, 3)], ids=["merton", "cgmy"])
def test_a_further_date_takes_no_read(counted, model, launches):
    grid = jg.methods.PIDE(space_steps=64, time_steps=36)
    few, many = (counted(PUTS, model, paying(dates), method=grid) for dates in (2, 8))
    assert many["reads"] == few["reads"]
    assert many["launches"] - few["launches"] <= 6 * launches


def test_a_merton_tile_with_dividends_takes_tens_of_launches_and_a_handful_of_reads(counted):
    model = jg.Merton(sigma=[[0.2], [0.22]], intensity=1, jump_mean=-0.1, jump_std=0.1)
    counts = counted(PUTS, model, paying(4), tol=1e-3)
    assert counts["launches"] < 100
    assert counts["reads"] <= 5


@pytest.mark.parametrize("model", [MERTON, CGMY], ids=["merton", "cgmy"])
def test_the_fft_plans_of_a_chain_fit_cupys_cache(counted, emulated, model):
    expiries = np.array([2, 14, 45, 91, 182, 364])[:, None] / 365
    chain = jg.American([[["call"]], [["put"]]], strike=[90, 100, 110], expiry=expiries)
    counted(chain, model, paying(2), tol=1e-3)
    assert len(emulated.plans) <= CACHED_PLANS


@pytest.mark.parametrize(
    ("kind", "parameters", "market"),
    [
        (jg.Merton, {"intensity": 1, "jump_mean": -0.1, "jump_std": 0.1}, MARKET),
        (jg.Merton, {"intensity": 1, "jump_mean": -0.1, "jump_std": 0.1}, paying(1)),
        (jg.VarianceGamma, {"nu": 0.1, "theta": -0.14}, MARKET),
    ],
    ids=["merton", "dividend", "variance gamma"],
)
def test_a_further_problem_moves_under_a_kilobyte(counted, kind, parameters, market):
    strikes = modules.cupy.asarray(np.linspace(90, 110, 1 if market.dividends else 21))
    puts = jg.American("put", strike=strikes, expiry=0.5)
    few, many = (
        counted(puts, kind(sigma=np.linspace(0.2, 0.200001, count)[:, None], **parameters), market, tol=1e-3)
        for count in (24, 44)
    )
    assert 0 < (many["bus"] - few["bus"]) / 20 < 1000


@pytest.mark.parametrize(("method", "numbers"), [(None, 12), ("matmul", 32)])
def test_the_numbers_that_a_thread_moves_for_a_node_and_step(emulated, method, numbers):
    """Its group's factors and the mesh's tables count too, though the threads of a warp read the same ones."""
    gpu, moved = KernelBackend(0), []
    gpu.resident_threads = 1
    for rows in ("NS", "NSS"):
        job = samples.march(gpu, samples.steps(gpu, 2, 401, rows, Contact.LOW_END, 16, method, width=2))
        emulated.counts.clear()
        job()
        moved.append(emulated.counts["bytes"] / (8 * 2 * 401))
    assert numbers / 2 < moved[1] - moved[0] < numbers
