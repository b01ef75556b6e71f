"""Imports, threads, forks, Ctrl-C and read-only installs."""

import os
import shutil
import signal
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import jumpgpu as jg
import jumpgpu_backends
from inputs.typical import LEVY_MODELS, MARKET, MERTON, PUTS, miss
from jumpgpu._base import threads

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX processes")

PRELUDE = """
import os, sys
import numpy as np
import jumpgpu as jg

def price(count, **settings):
    sigma = np.linspace(0.15, 0.4, count)
    model = jg.Merton(sigma=sigma, intensity=0.1, jump_mean=-0.9, jump_std=0.45)
    return jg.price(jg.American("put", strike=100, expiry=0.25), model, jg.Market(spot=100, rate=0.05), **settings)
"""
FIRST_PRICE = 3.2412535
"""From tests/pide/strips.jsonl."""


def command(script):
    return [sys.executable, "-c", PRELUDE + textwrap.dedent(script)]


def run(script, **options):
    done = subprocess.run(command(script), capture_output=True, text=True, timeout=300, **options)
    assert done.returncode == 0, done.stderr
    return done


def test_importing_loads_nothing_heavy_and_a_first_small_job_waits_for_no_compiler():
    script = """
        print(*{name.partition(".")[0] for name in sys.modules})
        print(price(1).price[0], "numba" in sys.modules)
    """
    loaded, priced = (line.split() for line in run(script).stdout.splitlines())
    heavy = {"scipy", "numba", "polars", "pandas", "rich", "typer", "cupy", "dask", "matplotlib"}
    assert heavy & set(loaded) == set()
    assert (float(priced[0]), priced[1]) == (pytest.approx(FIRST_PRICE, abs=1e-3), "False")


@pytest.mark.parametrize("compiled", [True, False])
def test_threads_share_a_batch_without_changing_it(compiled):
    models = replace(MERTON, sigma=np.linspace(0.1, 0.4, 50)[:, None])
    one, three = (jg.price(PUTS, models, MARKET, tol=1e-4, threads=n, compiled=compiled) for n in (1, 3))
    assert miss(one.price, three.price) < 1e-4


@pytest.mark.parametrize(
    ("groups", "files", "count"),
    [
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/", {"cpu.max": "1600000 100000"}, 8),
        ("0::/pod/job", {"pod/cpu.max": "300000 100000", "pod/job/cpu.max": "500000 100000"}, 3),
        ("5:memory:/a\n4:cpu,cpuacct:/a", {"cpu,cpuacct/cpu.cfs_quota_us": "5000"}, 1),
        ("4:cpu,cpuacct:/", {"cpu,cpuacct/cpu.cfs_quota_us": "-1"}, 8),
        ("", {}, 8),
    ],
)
def test_threads_follow_a_containers_quota(tmp_path, monkeypatch, groups, files, count):
    period = {"cpu,cpuacct/cpu.cfs_period_us": "100000"}
    tree = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{k}": v for k, v in (files | period).items()}
    for name, text in tree.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    monkeypatch.setattr(threads, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(8), raising=False)
    monkeypatch.delenv("JUMPGPU_THREADS", raising=False)
    assert (threads.thread_count(None), threads.thread_count(20)) == (count, 20)


def test_concurrent_calls_give_what_they_give_alone():
    def price(model):
        return jg.price(PUTS, model, MARKET, tol=1e-4, greeks="delta", compiled=True).price

    alone = [price(model) for model in LEVY_MODELS]
    with ThreadPoolExecutor(6) as pool:
        np.testing.assert_array_equal(list(pool.map(price, LEVY_MODELS * 3)), alone * 3)


@posix_only
def test_a_forked_child_prices_after_its_parent_has():
    script = """
        import signal
        parent = price(40, threads=2, compiled=True).price
        if os.fork() == 0:
            signal.alarm(120)
            os._exit(int((price(40, threads=2, compiled=True).price != parent).any()))
        print(os.wait()[1])
    """
    assert run(script).stdout == "0\n"


@posix_only
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_stops_a_long_batch(workers):
    # One chunk takes minutes, so the workers must stop in the middle of it.
    script = f"""
        import signal, threading
        from jumpgpu._pide.solve import march

        signal.signal(signal.SIGINT, signal.default_int_handler)
        checkpoint, started = march.checkpoint, threading.Lock()

        def announce():
            if started.acquire(blocking=False):
                print("marching", flush=True)
            checkpoint()

        march.checkpoint = announce
        grid = jg.methods.PIDE(space_steps=1 << 15, time_steps=10_000)
        try:
            price(1024, threads={workers}, compiled=True, method=grid)
        except KeyboardInterrupt:
            print(threading.active_count(), price(1).price[0])
    """
    with subprocess.Popen(command(script), stdout=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "marching\n"
            child.send_signal(signal.SIGINT)
            alive, afterwards = child.communicate(timeout=60)[0].split()
        finally:
            child.kill()
    assert (alive, float(afterwards)) == ("1", pytest.approx(FIRST_PRICE, abs=1e-3))


def test_the_kernels_run_where_no_cache_can_be_written(tmp_path):
    # A file in the place of each directory stops root as well, which permissions would not.
    for package in (jg, jumpgpu_backends):
        source = Path(package.__file__).parent
        shutil.copytree(source, tmp_path / source.name, ignore=shutil.ignore_patterns("__pycache__"))
    for blocked in ("home", "jumpgpu_backends/cpu/__pycache__"):
        (tmp_path / blocked).touch()
    home = dict.fromkeys(
        ("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR"), str(tmp_path / "home")
    )
    script = """
        print(price(1, compiled=True).price[0])
        print(sys.modules["jumpgpu_backends"].__file__)
    """
    done = run(script, cwd=tmp_path, env=os.environ | home)
    found, imported = done.stdout.splitlines()
    assert Path(imported).is_relative_to(tmp_path)
    assert float(found) == pytest.approx(FIRST_PRICE, abs=1e-3)
    assert done.stderr.count("compiling") == 1
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_changed_helper_file_invalidates_a_cached_kernel(tmp_path):
    files = {
        "__init__": "",
        "constant": "STEP = 1",
        "helpers": "from .constant import STEP\n@helper\ndef step():\n    return STEP",
        "main": "from . import helpers\n@kernel\ndef entry():\n    return helpers.step()",
    }
    (package := tmp_path / "toy").mkdir()
    for name, text in files.items():
        (package / f"{name}.py").write_text(
            f"from jumpgpu_backends.cpu.compiling import helper, kernel\n{text}\n"
        )
    script = "from toy.main import entry; print(entry(), len(entry.stats.cache_hits))"
    assert [run(script, cwd=tmp_path).stdout for _ in range(2)] == ["1 0\n", "1 1\n"]
    (package / "constant.py").write_text("STEP = 2\n")
    assert run(script, cwd=tmp_path).stdout == "2 0\n"


def test_with_an_empty_cache_a_short_script_compiles_nothing(tmp_path):
    script = "print(*(price(count, threads=2).price[0] for count in (1, 1, 40, 1)))"
    done = run(script, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)})
    assert [float(word) for word in done.stdout.split()] == pytest.approx([FIRST_PRICE] * 4, abs=1e-3)
    assert "compiling" not in done.stderr
    assert not list(tmp_path.rglob("*.nbi"))


def test_after_the_compile_command_a_large_first_call_finds_its_kernels(cli):
    assert cli("compile")[:2] == (0, "The float64 kernels for cpu are compiled.\n")
    script = """
        from jumpgpu_backends import choice

        put, market = jg.American("put", strike=100, expiry=1), jg.Market(spot=100, rate=0.03)
        jg.price(put, jg.Heston(v0=0.05, kappa=np.linspace(1, 3, 8), theta=0.04, xi=0.4, rho=-0.7), market)
        price(100), price(1), jg.price(put, jg.NIG(alpha=15, beta=-5, delta=0.5), market)
        print("numba" in sys.modules, choice._array_code.cache_info().misses)
    """
    done = run(script)
    assert (done.stdout, done.stderr) == ("True 0\n", "")
