"""jumpgpu info and jumpgpu bench."""

import json
import sys
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

import jumpgpu as jg
from cuda_emulator import modules
from jumpgpu._bench import jobs, measure
from jumpgpu._bench.jobs import JOBS
from jumpgpu_backends.cpu.library import NumpyBackend
from jumpgpu_backends.cuda.compiled import KernelBackend

QUICK = ("bench", "--batch", "2", "--seconds", "0", "--tol", "1e-3", "--dtype", "float64")


@pytest.fixture
def run(cli, monkeypatch):
    monkeypatch.setattr(measure, "STREAMED_BYTES", {"cpu": 1 << 17, "cuda": 1 << 13})
    monkeypatch.setattr(jobs, "JOBS", {})
    return partial(cli, "")


def test_info_says_why_auto_gives_the_cpu(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    code, out, _ = run("info")
    assert code == 0
    assert jg.__version__ in out
    assert 'device="auto" gives cpu, because CuPy is not installed; pip install' in out


def test_info_lists_each_gpu(run, emulated):
    _, out, _ = run("info")
    assert out.count("Emulator, compute capability 8.0, 1.0 of 1.0 GiB free; the kernels agree") == 2
    assert "gives cuda:0 for CuPy inputs and for jobs on which it should save more than the 3 s" in out


@pytest.mark.parametrize(
    ("setting", "start"),
    [("cuda:1", "cuda:1, because"), ("cpu", "cpu, because"), ("cuda:5", "an error, because")],
)
def test_info_heeds_the_environment(run, emulated, monkeypatch, setting, start):
    monkeypatch.setenv("JUMPGPU_DEVICE", setting)
    assert json.loads(run("info", "--json")[1])["auto"].startswith(f"{start} JUMPGPU_DEVICE is {setting}")


def at_three_strikes(make, length):
    """The lowest, the middle and the highest, since the emulator takes each in turn."""
    option, model, market = make(length)
    strikes = option.strike[..., :: option.strike.shape[-1] // 2]
    return jg.American(option.kind, strike=strikes, expiry=option.expiry), model, market


def test_bench_measures_every_device(run, emulated, monkeypatch):
    emulated.devices, emulated.checked_bytes = 1, 0
    thinned = {name: (partial(at_three_strikes, make), 1) for name, (make, _) in JOBS.items()}
    monkeypatch.setattr(jobs, "JOBS", thinned)
    code, out, _ = run(*QUICK, "--json")
    record = json.loads(out)
    assert (code, record["format"]) == (0, 1)
    assert [(row["device"], row["batch"]) for row in record["throughput"]] == [("cpu", 2), ("cuda:0", 2)]
    assert [(row["job"], row["prices"]) for row in record["jobs"]] == 2 * [
        ("listed chain", 6),
        ("market", 36),
        ("Heston batch", 3),
    ]
    for row in record["jobs"] + record["throughput"]:
        assert 0 < row["error"] < 1e-3
        assert row["host_share"] is None if row["device"] == "cpu" else 0 < row["host_share"] < 1
    assert [row["primitive"] for row in record["primitives"]] == 2 * list(measure.PRIMITIVES)


def test_bench_prints_tables_and_plots(run, tmp_path):
    pytest.importorskip("matplotlib")
    code, out, _ = run(*QUICK, "--device", "cpu", "--plot", tmp_path / "bench.svg")
    assert code == 0
    assert all(heading in out for heading in ("prices/s", "node-steps/s", "GB/s", "march", "factored step"))
    assert "cpu float64" in (tmp_path / "bench.svg").read_text()


def test_bench_fails_a_wrong_primitive(run, emulated, monkeypatch):
    run("info")  # The self-check passes first.
    monkeypatch.setattr(KernelBackend, "solve_tridiagonal", lambda self, *system: system[3])
    code, out, _ = run(*QUICK, "--device", "cuda")
    assert (code, out.count("FAILED")) == (1, 2)


def test_the_clock_stops_only_after_the_device_is_done(emulated, monkeypatch):
    reads = []
    monkeypatch.setattr(measure.time, "perf_counter", lambda: reads.append(emulated.counts["reads"]) or 0.0)
    measure._measure(KernelBackend(0), measure.PRIMITIVES["projected solve"].make, 1, 0)
    assert (reads[2], reads[-1]) == (1, 2)  # One read for the warm-up, and one inside the timed run.


def test_the_hosts_share_is_the_time_not_spent_waiting(emulated, monkeypatch):
    def read_for_three_seconds(array):
        now[0] += 3
        return array.get()

    def price_for_a_second(*inputs, **settings):
        now[0] += 1
        gpu.download(gpu.zeros(1))
        return SimpleNamespace(price=np.zeros((2, 101)), ok=np.True_)

    now, gpu = [0.0], KernelBackend(0)
    monkeypatch.setattr(measure.time, "perf_counter", lambda: now[0])
    monkeypatch.setitem(modules.cupy.members, "asnumpy", read_for_three_seconds)
    monkeypatch.setattr(measure, "price_quietly", price_for_a_second)
    monkeypatch.setattr(measure, "_reference", lambda *job: 1.0)
    row = measure._pricing(gpu, "strips", jobs.strips, 2, 1e-4, 0)
    assert (row.host_share, row.prices_per_second, row.accurate) == (pytest.approx(0.25), 202 / 4, False)


@pytest.mark.parametrize(
    ("make", "prices"), [(jobs.strips, 101), (jobs.chain, 82), (jobs.market, 252), (jobs.heston, 101)]
)
def test_the_first_element_of_a_job_is_that_of_its_reference(make, prices):
    grid = jg.methods.PIDE(space_steps=64, time_steps=16)
    one, two = (jg.price(*make(length), method=grid, compiled=False) for length in (1, 2))
    assert (abs(two.price[:1] - one.price) < 1e-3 * make(1)[0].strike).all()
    assert (one.price.size, two.price.shape) == (prices, (2, *one.price.shape[1:]))


def test_a_batch_that_would_take_too_long_is_left_out(monkeypatch):
    monkeypatch.setattr(measure, "best_time", lambda job, seconds: 1.0)
    rows = measure.throughputs(NumpyBackend(), (1, 16, 32, 4096), 1e-3, 0, longest=4)
    assert [row.batch for row in rows] == [1, 16, 32]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--dtype", "half"), "--dtype must be float64 or float32, got 'half'"),
        (("--device", "gpu"), "device must be"),
        (("--seconds", "nan"), "--seconds must be"),
        (("--tol", "0"), "--tol must be"),
        (("--plot", "book.csv"), "--plot must name a .png"),
    ],
)
def test_bench_refuses_bad_flags(run, flags, message):
    code, out, err = run("bench", *flags)
    assert (code, out) == (2, "")
    assert message in err
