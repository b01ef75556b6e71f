"""Which device runs a job, and what is said when a GPU cannot."""

import subprocess
import sys
import threading

import array_api_strict
import numpy as np
import pytest

import jumpgpu as jg
from cuda_emulator import modules
from inputs.typical import MARKET, MERTON, PUTS
from jumpgpu_backends import DeviceError, Kernels, Work, choose_backend
from jumpgpu_backends.cuda import kernels, probe
from jumpgpu_backends.cuda.compiled import KernelBackend


class CuFFTError(RuntimeError):
    pass


def choose(device="auto", compiled=False, work=1e10, like=None):
    return choose_backend(device, compiled, "float64", Work(work, Kernels.FUSED), like)


def raising(error, **attributes):
    def fail(*args, **options):
        vars(error).update(attributes)
        raise error

    return fail


def test_auto_counts_the_start_of_the_gpu_once(emulated):
    assert [choose(work=work).name for work in (1e8, 1e10, 1e8, 1e5)] == ["cpu", "cuda:0", "cuda:0", "cpu"]


@pytest.mark.parametrize(
    ("work", "name"),
    [
        (Work(1e9, Kernels.FUSED, problems=10**5), "cuda:0"),
        (Work(1e9, Kernels.FUSED, problems=10**5, threads=16), "cpu"),
        (Work(1e9, Kernels.FUSED, problems=10, threads=16), "cuda:0"),
        (Work(1e9, Kernels.FUSED, problems=10**6), "cpu"),
        (Work(1e8, Kernels.FACTORED), "cuda:0"),
        (Work(1e8, Kernels.FUSED, later_calls=9, later_times=9), "cuda:0"),
        (Work(1e5, Kernels.FUSED, later_calls=10**5, later_times=1e5), "cpu"),
    ],
    ids=[
        "large",
        "many cores",
        "idle cores",
        "bound by the host",
        "dearer steps",
        "more to come",
        "small calls",
    ],
)
def test_auto_takes_the_gpu_only_where_it_would_win(emulated, work, name):
    assert choose_backend("auto", False, "float64", work).name == name


def test_a_call_counts_its_problems_prices_and_threads(monkeypatch):
    seen = []
    monkeypatch.setattr("jumpgpu_backends.choice.gpu_gain", lambda work, precision: seen.append(work) or 0)
    jg.price(PUTS, jg.BlackScholes(sigma=[[0.2], [0.3]]), MARKET, tol=1e-3, compiled=False, threads=3)
    assert [(work.problems, work.prices, work.threads) for work in seen] == [(2, 18, 3)]


def test_kernels_unless_array_code_is_asked_for(emulated):
    assert [choose("cuda", compiled).compiled for compiled in (None, True, False)] == [True, True, False]


def test_cupy_inputs_keep_the_job_on_their_device(emulated):
    with modules.Device(1):
        like = modules.cupy.zeros(3)
    names = [choose(device, work=1, like=like).name for device in ("auto", "cuda", "cuda:0", "cpu")]
    assert names == ["cuda:1", "cuda:1", "cuda:0", "cpu"]


def test_other_arrays_run_on_their_own_library(emulated):
    assert choose(like=array_api_strict.zeros(3)).xp is array_api_strict


def test_the_environment_sets_the_default_only(emulated, monkeypatch):
    monkeypatch.setenv("JUMPGPU_DEVICE", "cuda:1")
    assert (choose(work=1).name, choose("cpu").name) == ("cuda:1", "cpu")
    monkeypatch.setenv("JUMPGPU_DEVICE", "cpu")
    assert choose().name == "cpu"
    monkeypatch.setenv("JUMPGPU_DEVICE", "gpu")
    with pytest.raises(ValueError, match=r"JUMPGPU_DEVICE must be .* got 'gpu'"):
        choose()


@pytest.mark.parametrize("device", ["gpu", "CUDA", "cuda:", "cuda:-1", "cuda:0\n", "", None, 0, np.arange(2)])
def test_a_bad_name_is_a_value_error_and_a_device_error(device):
    with pytest.raises(ValueError, match="device must be 'auto', 'cpu', 'cuda' or 'cuda:N'") as caught:
        choose(device)
    assert isinstance(caught.value, DeviceError)


def test_a_device_that_is_not_there(emulated):
    with pytest.raises(DeviceError, match="no device 'cuda:2'; choose from 'cuda:0', 'cuda:1'"):
        choose("cuda:2")


def assert_explained(message):
    with pytest.raises(DeviceError, match=message):
        choose("cuda")
    assert choose().name == "cpu"


def test_without_cupy(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert_explained(r"CuPy is not installed; pip install 'jumpgpu\[cuda13\]'")


@pytest.mark.parametrize(
    ("status", "driver", "message"),
    [
        (35, 0, "no NVIDIA driver was found; install one"),
        (34, 13000, "no NVIDIA driver was found"),
        (35, 12040, r"too old.*supports CUDA 12\.4; update"),
        (100, 13000, "finds no GPU.*CUDA_VISIBLE_DEVICES"),
        (803, 13000, "differ in version; reboot"),
        (3, 13000, "cannot start.*by spawn"),
    ],
)
def test_each_driver_problem_has_its_cure(emulated, monkeypatch, status, driver, message):
    monkeypatch.setitem(modules.runtime.members, "getDeviceCount", raising(RuntimeError(), status=status))
    monkeypatch.setitem(modules.runtime.members, "driverGetVersion", lambda: driver)
    assert_explained(message)


def test_a_missing_library_is_named(emulated, monkeypatch):
    monkeypatch.setitem(modules.cupy.fft.members, "rfft", raising(ImportError("libcufft.so.12")))
    assert_explained(r"library cuFFT is missing.*libcufft.*pip install")


def test_a_full_device(emulated):
    emulated.largest_allocation = 0
    assert_explained("cannot be opened.*its memory")


def test_no_current_device(emulated, monkeypatch, cli):
    monkeypatch.setitem(modules.runtime.members, "getDevice", raising(RuntimeError("cudaErrorUnknown")))
    assert_explained("cannot be used just now.*cudaErrorUnknown")
    assert "gives cpu, because the GPU cannot be used just now" in cli("info").out


@pytest.mark.parametrize("error", [MemoryError("no room"), CuFFTError("CUFFT_EXEC_FAILED")], ids=str)
def test_a_passing_error_in_the_self_check_is_not_remembered(emulated, monkeypatch, cli, error):
    with monkeypatch.context() as patch:
        patch.setattr(KernelBackend, "solve_tridiagonal", raising(error))
        assert choose(compiled=True).name == "cpu"
        assert cli("info").out.count(str(error)) == 3  # For each GPU, and for "auto".
    backend = choose(compiled=None)
    assert (backend.name, backend.compiled) == ("cuda:0", True)


def test_under_auto_a_job_that_fails_on_the_gpu_runs_on_the_cpu(emulated, monkeypatch):
    monkeypatch.setattr("jumpgpu_backends.choice.GPU_START", -1)
    probe.usable_device(0)
    emulated.largest_allocation = 0
    with pytest.warns(RuntimeWarning, match=r"ran on the CPU, because cuda:0 failed \(MemoryError"):
        result = jg.price(PUTS, MERTON, MARKET, compiled=False)
    assert result.device == "cpu"
    np.testing.assert_array_equal(
        result.price, jg.price(PUTS, MERTON, MARKET, compiled=False, device="cpu").price
    )
    with pytest.raises(MemoryError):
        jg.price(PUTS, MERTON, MARKET, compiled=False, device="cuda")


def test_only_a_long_compile_says_so(emulated, monkeypatch, capsys):
    monkeypatch.setattr(modules.RawModule, "compile", lambda self: None)
    kernels.build("", ())
    assert capsys.readouterr().err == ""

    def outlast_the_timer(self):
        for timer in threading.enumerate():
            if isinstance(timer, threading.Timer):
                timer.join(10)

    monkeypatch.setattr(kernels, "SILENT_SECONDS", 0)
    monkeypatch.setattr(modules.RawModule, "compile", outlast_the_timer)
    kernels.build("", ())
    assert "compiling the GPU kernels" in capsys.readouterr().err


def test_kernels_that_give_wrong_answers_are_not_used(emulated, monkeypatch):
    wrong = kernels.source("float64").replace("+= row.above * ahead", "-= row.above * ahead")
    monkeypatch.setattr(kernels, "source", lambda precision: wrong)
    with pytest.warns(RuntimeWarning, match="not used on cuda:0, because the march differs from the CPU's"):
        backend = choose("cuda", True)
    assert (backend.name, backend.compiled) == ("cuda:0", False)


def test_kernels_that_do_not_compile_are_not_used(emulated, monkeypatch):
    monkeypatch.setitem(modules.cupy.members, "RawModule", raising(RuntimeError("NVRTC_ERROR_COMPILATION")))
    with pytest.warns(RuntimeWarning, match="NVRTC_ERROR_COMPILATION"):
        assert not choose("cuda", True).compiled


def test_the_kernels_are_checked_once(emulated):
    choose("cuda", True)
    emulated.counts.clear()
    choose("cuda", True)
    assert not emulated.counts


def test_a_small_job_does_not_import_cupy():
    script = (
        "import sys, jumpgpu as jg\n"
        "put, market = jg.American('put', strike=1, expiry=1), jg.Market(spot=1, rate=0.05)\n"
        "jg.price(put, jg.BlackScholes(sigma=0.2), market)\n"
        "assert 'cupy' not in sys.modules and 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
