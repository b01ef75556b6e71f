"""When a process runs array code, loads the kernels and compiles them."""

import polars as pl
import pytest

import jumpgpu as jg
from jumpgpu._pricing.devices import followed_by, run_on_device
from jumpgpu_backends import Kernels, Work, choice
from jumpgpu_backends.cpu.waiting import check_may_compile


@pytest.fixture(autouse=True)
def _new_process(monkeypatch):
    monkeypatch.setattr(choice, "_history", choice._History())
    monkeypatch.setattr(choice, "_COMPILED", "not imported")


def call(seconds, cached=False, kernels=Kernels.FUSED):
    """What runs a call on which array code would lose `seconds`."""

    def job(backend):
        with backend.activate():
            if backend.compiled and not cached:
                check_may_compile()
        return backend.compiled

    work = Work((seconds - choice.LOST_A_CALL) / choice.LOST_A_NODE_STEP[kernels], kernels)
    return run_on_device(job, "cpu", None, "float64", work, None)


def test_compiling_waits_until_array_code_has_lost_as_long():
    assert [call(0.3 * choice.COMPILING) for _ in range(5)] == [False, False, False, True, True]
    assert not call(0.3 * choice.COMPILING, kernels=Kernels.SPLIT)


def test_a_long_job_compiles_at_once():
    assert call(1.1 * choice.COMPILING)


def test_work_to_come_counts():
    with followed_by(1, 3.0):
        assert call(0.3 * choice.COMPILING)


@pytest.mark.parametrize("kernels", Kernels)
def test_cached_kernels_serve_a_large_first_call(kernels):
    assert call(2 * choice.LOADING, cached=True, kernels=kernels)


def test_cached_kernels_serve_the_second_small_job_but_not_the_second_part_of_the_first():
    with followed_by(1, 1.0):
        assert not call(0.1 * choice.LOADING, cached=True)
    assert [call(0.1 * choice.LOADING, cached=True) for _ in range(2)] == [False, True]


def test_a_book_says_what_is_to_come(monkeypatch):
    told = []
    monkeypatch.setattr(
        "jumpgpu._pricing.devices.choose_backend",
        lambda device, compiled, precision, work, like: told.append(work) or choice._array_code(precision),
    )
    book = {"style": ["american", "american", "bermudan"], "dates": [None, None, "0.5"], "kind": ["put"] * 3}
    book |= {"strike": [100.0] * 3, "expiry": [0.25, 1.0, 0.5]}
    jg.price_book(pl.DataFrame(book), model=jg.BlackScholes(sigma=0.2), spot=100, rate=0.05, tol=1e-3)
    assert [(work.later_calls, work.later_times > 0) for work in told] == [(1, True), (0, False)]
