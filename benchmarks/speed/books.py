"""Time and peak memory of `jumpgpu price`, CSV to CSV, on Americans under Merton's model."""

import datetime as dt
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

import jumpgpu as jg

from .timing import duration

MODELS = 5_000
NAMES = 500
TODAY = dt.date(2027, 1, 4)
EXPIRY_DAYS = (11, 46, 74, 165, 382)
TOL = 1e-5
CHECKED_ROWS = 50
_PEAK_OF_COMMAND = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""
"""A child's peak memory includes its parent's, so a small process stands between."""


def write_book(path, rows):
    """Puts, each row with its own market and model."""
    random = np.random.default_rng(1)
    ranges = {"expiry": (0.1, 1), "spot": (80, 120), "rate": (0.01, 0.06), "sigma": (0.12, 0.4)}
    ranges |= {"intensity": (0.1, 1), "jump_mean": (-0.3, 0), "jump_std": (0.1, 0.3)}
    models = pl.DataFrame({name: random.uniform(*ends, MODELS).round(4) for name, ends in ranges.items()})
    with open(path, "wb") as file:
        for start in range(0, rows, 100_000):
            trade = np.arange(start, min(start + 100_000, rows))
            model = trade * MODELS // rows
            part = pl.DataFrame({"trade": trade, "strike": random.uniform(80, 120, len(trade)).round(2)})
            part = part.with_columns(style=pl.lit("American"), kind=pl.lit("put"), model=pl.lit("Merton"))
            part.hstack(models[model]).write_csv(file, include_header=start == 0)


def write_listed_book(path, rows):
    """Each name has a model file, a rate curve, quarterly dividends on its own days, and five expiries."""
    random, markets, symbols = np.random.default_rng(1), [], []
    (path.parent / "models").mkdir(exist_ok=True)
    for place in range(NAMES):
        name = "".join(chr(65 + place // 26**i % 26) for i in range(3))
        spot = round(random.uniform(20, 400), 2)
        sigma, intensity, mean, std = random.uniform([0.15, 0.2, -0.15, 0.05], [0.45, 1.5, 0, 0.2])
        model = jg.Merton(sigma=sigma, intensity=intensity, jump_mean=mean, jump_std=std)
        jg.save_model(model, path.parent / "models" / f"{name}.json")
        cash, first = round(spot * random.uniform(0.002, 0.01), 2), int(random.integers(1, 91))
        dividends = " ".join(f"{TODAY + dt.timedelta(first + 91 * i)}:{cash}" for i in range(5))
        markets.append((name, spot, "3m:4.3% 6m:4.2% 1y:4% 2y:3.8%", dividends))
        terms = [f"{TODAY + dt.timedelta(days):%y%m%d}{kind}" for days in EXPIRY_DAYS for kind in "CP"]
        strikes = spot * np.linspace(0.75, 1.25, -(-rows // (NAMES * len(terms))))
        symbols += [f"{name:6}{term}{round(strike, 1) * 1000:08.0f}" for term in terms for strike in strikes]
    columns = ["underlying", "spot", "rate", "dividends"]
    pl.DataFrame(markets, columns, orient="row").write_csv(path.parent / "markets.csv")
    quantities = random.integers(-50, 50, rows)
    pl.DataFrame({"trade": range(rows), "symbol": symbols[:rows], "quantity": quantities}).write_csv(path)


def beside(book):
    """The flags of a listed book."""
    if not (models := book.parent / "models").exists():
        return []
    return ["--date", str(TODAY), "--model", models, "--market", book.parent / "markets.csv"]


def worst_error(book, output, rows):
    """A sample of the output against a far finer solve, in units of tol x strike, and the rows that are not ok."""
    scan = pl.scan_csv(output)
    flagged = scan.select((pl.col("status") != "ok").sum()).collect(engine="streaming").item()
    sample = scan.filter(pl.col("trade") % max(1, rows // CHECKED_ROWS + 1) == 0).collect(engine="streaming")
    sample.drop("price", "error", "status").write_csv(book)
    run(book, output, TOL / 10)
    strike = sample["strike"] if "strike" in sample else sample["symbol"].str.tail(8).cast(float) / 1000
    return ((sample["price"] - pl.read_csv(output)["price"]).abs() / (TOL * strike)).max(), flagged


def run(book, output, tol=TOL):
    """Seconds and peak megabytes of one command."""
    command = [sys.executable, "-m", "jumpgpu", "price", book, "-o", output, "--tol", str(tol), *beside(book)]
    start = time.perf_counter()
    ran = subprocess.run([sys.executable, "-c", _PEAK_OF_COMMAND, *command], capture_output=True, text=True)
    seconds = time.perf_counter() - start
    assert ran.returncode in (0, 1), ran.stderr
    return seconds, int(ran.stdout.split()[-1]) / (1e6 if sys.platform == "darwin" else 1e3)


def books():
    yield "Book", "Time", "Peak MB", "Error / `tol`"
    for write, rows, label in (
        (write_book, 1_000_000, f"puts, {MODELS:,} models"),
        (write_book, 5_000_000, "of the same"),
        (write_listed_book, 50_000, f"symbols, {NAMES} underlyings with dividends"),
    ):
        with tempfile.TemporaryDirectory() as folder:
            book, output = Path(folder, "book.csv"), Path(folder, "prices.csv")
            write(book, rows)
            seconds, peak = run(book, output)
            error, flagged = worst_error(book, output, rows)
        yield (
            f"{rows:,} {label}",
            duration(seconds),
            f"{peak:,.0f}",
            f"{error:.2f}" + f", {flagged} flagged" * bool(flagged),
        )
