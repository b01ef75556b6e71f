"""Time and peak memory of `jumpgpu price`, CSV to CSV, on Americans under Merton's model.

python benchmarks/large_book.py [ROWS ...] [--shuffled]    puts over 5,000 models, each row with its own
python benchmarks/large_book.py [ROWS ...] --listed        calls and puts by symbol on 500 names with their dividends
"""

import argparse
import datetime as dt
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

MODELS = 5_000
NAMES = 500
TODAY = dt.date(2027, 1, 4)
EXPIRY_DAYS = (11, 46, 74, 165, 382)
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


def write_listed_book(path, rows, shuffled):
    """Each name has a model file, a rate curve, quarterly dividends on its own days, and five expiries."""
    import numpy as np
    import polars as pl

    import jumpgpu as jg

    random, markets, symbols = np.random.default_rng(1), [], []
    (path.parent / "models").mkdir(exist_ok=True)
    for place in range(NAMES):
        name, spot = (
            "".join(chr(65 + place // 26**i % 26) for i in range(3)),
            round(random.uniform(20, 400), 2),
        )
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
    symbols = random.permutation(symbols)[:rows] if shuffled else symbols[:rows]
    quantities = random.integers(-50, 50, rows)
    pl.DataFrame({"trade": range(rows), "symbol": symbols, "quantity": quantities}).write_csv(path)


def beside(book):
    """The flags of a listed book."""
    if not (models := book.parent / "models").exists():
        return []
    return ["--date", str(TODAY), "--model", models, "--market", book.parent / "markets.csv"]


def worst_error(book, output, rows):
    """A sample of the output against a far finer solve, in units of tol x strike, and the rows that are not ok."""
    import polars as pl

    scan = pl.scan_csv(output)
    flagged = scan.select((pl.col("status") != "ok").sum()).collect(engine="streaming").item()
    sample = scan.filter(pl.col("trade") % max(1, rows // CHECKED_ROWS + 1) == 0).collect(engine="streaming")
    sample.drop("price", "error", "status").write_csv(book)
    run(book, output, TOL / 10)
    strike = sample["strike"] if "strike" in sample else sample["symbol"].str.tail(8).cast(float) / 1000
    return ((sample["price"] - pl.read_csv(output)["price"]).abs() / (TOL * strike)).max(), flagged


def run(book, output, tol=TOL):
    """Seconds, seconds of CPU and peak megabytes of one command."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "jumpgpu", "price", book, "-o", output, "--tol", str(tol), *beside(book)]
    with tempfile.TemporaryFile("w+") as messages:
        _, status, usage = os.wait4(subprocess.Popen(command, stderr=messages).pid, 0)
        messages.seek(0)
        assert os.waitstatus_to_exitcode(status) in (0, 1), messages.read()
    peak = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", type=int, help="by default 1,000,000, or 100,000 if listed")
    parser.add_argument("--shuffled", action="store_true", help="scatter each model's rows through the file")
    parser.add_argument("--listed", action="store_true", help="500 names, each with its model and dividends")
    options = parser.parse_args()
    write, usual = (write_listed_book, 100_000) if options.listed else (write_book, 1_000_000)
    print("| rows | seconds | CPU seconds | times the first | peak MB | worst error / tol | not ok |")
    print("|---" * 7 + "|")
    # A child inherits its parent's peak memory, so the parent leaves the heavy work to another process.
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as pool:
        book, output, first = Path(folder, "book.csv"), Path(folder, "prices.csv"), None
        pool.submit(write, book, 2000, True).result()
        run(book, output)  # Fills Numba's cache.
        for rows in options.rows or [usual]:
            pool.submit(write, book, rows, options.shuffled).result()
            seconds, cpu, peak = run(book, output)
            first, (error, flagged) = first or seconds, pool.submit(worst_error, book, output, rows).result()
            cells = f"{rows:,}", f"{seconds:.1f}", f"{cpu:.1f}", f"{seconds / first:.1f}", f"{peak:.0f}"
            print(f"| {' | '.join(cells)} | {error:.2f} | {flagged} |", flush=True)


if __name__ == "__main__":
    main()
