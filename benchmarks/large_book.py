"""Time and peak memory of `jumpgpu price`, CSV to CSV, on American rows over 5,000 Merton models.

python benchmarks/large_book.py [ROWS ...] [--shuffled]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

MODELS = 5_000
TOL = 1e-5
CHECKED_ROWS = 50


def write_book(path, rows, shuffled):
    import numpy as np
    import polars as pl

    random = np.random.default_rng(1)
    ranges = {"expiry": (0.1, 1), "spot": (80, 120), "rate": (0.01, 0.06), "sigma": (0.12, 0.4)}
    ranges |= {"intensity": (0.1, 1), "jump_mean": (-0.3, 0), "jump_std": (0.1, 0.3)}
    models = pl.DataFrame({name: random.uniform(*ends, MODELS).round(4) for name, ends in ranges.items()})
    with open(path, "wb") as file:
        for start in range(0, rows, 100_000):
            trade = np.arange(start, min(start + 100_000, rows))
            model = random.integers(MODELS, size=len(trade)) if shuffled else trade * MODELS // rows
            part = pl.DataFrame({"trade": trade, "strike": random.uniform(80, 120, len(trade)).round(2)})
            part = part.with_columns(style=pl.lit("American"), kind=pl.lit("put"), model=pl.lit("Merton"))
            part.hstack(models[model]).write_csv(file, include_header=start == 0)


def worst_error(path, rows):
    """A sample of the output against a far finer solve, in units of tol x strike."""
    import polars as pl

    import jumpgpu as jg

    scan = pl.scan_csv(path)
    assert scan.select((pl.col("status") == "ok").sum()).collect(engine="streaming").item() == rows
    sample = scan.filter(pl.col("trade") % max(1, rows // CHECKED_ROWS) == 0).collect(engine="streaming")
    finer = jg.price_book(sample.drop("price", "error", "status"), tol=TOL / 10)
    return ((sample["price"] - finer["price"]).abs() / (TOL * sample["strike"])).max()


def run(book, output):
    """Seconds and peak megabytes of one command."""
    start = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, "-m", "jumpgpu", "price", book, "-o", output, "--tol", str(TOL)]
    )
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, default=[1_000_000])
    parser.add_argument("--shuffled", action="store_true", help="scatter each model's rows through the file")
    options = parser.parse_args()
    print("| rows | seconds | times the first | peak MB | worst error / tol |\n|---|---|---|---|---|")
    # A child inherits its parent's peak memory, so the parent leaves the heavy work to another process.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as pool:
        book, output, first = Path(folder, "book.csv"), Path(folder, "prices.csv"), None
        pool.submit(write_book, book, 200, True).result()
        run(book, output)  # Fills Numba's cache.
        for rows in options.rows:
            pool.submit(write_book, book, rows, options.shuffled).result()
            seconds, peak = run(book, output)
            first, error = first or seconds, pool.submit(worst_error, output, rows).result()
            print(
                f"| {rows:,} | {seconds:.1f} | {seconds / first:.1f} | {peak:.0f} | {error:.2f} |", flush=True
            )


if __name__ == "__main__":
    main()
