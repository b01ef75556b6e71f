"""Fits every model to a chain, and a surface to every second quote of it.

Give a chain file in place of the sample, and what that does not say, as in spot=100 date=2027-01-04 rate=0.04.
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np

import jumpgpu as jg

SAMPLE = Path(__file__).parents[1] / "examples" / "index_cboe.csv"
MODELS = (jg.Merton, jg.Kou, jg.VarianceGamma, jg.CGMY, jg.NIG, jg.Heston, jg.Bates, jg.LocalVol)


def main(path=SAMPLE, *words):
    given = dict(word.split("=") for word in words)
    given |= {name: float(given[name]) for name in given.keys() & {"spot", "rate", "dividend_yield"}}
    chain = jg.read_chain(path, **given).out_of_the_money()
    print(
        f"| {len(chain)} quotes | CPU seconds | vol RMSE | inside the spread | status |\n" + "|---" * 5 + "|"
    )
    for kind in MODELS:
        start, fit = time.process_time(), jg.calibrate(kind, chain)
        cells = f"{time.process_time() - start:.2f} | {100 * fit.vol_rmse:.3f} | {fit.inside_spread:.1%}"
        print(f"| {kind.__name__} | {cells} | {fit.status} |", flush=True)
    even = np.arange(len(chain)) % 2 == 0
    model, rest = jg.calibrate(jg.LocalVol, chain.select(even)).model, chain.select(~even)
    prices = jg.price(rest.option, model, rest.market).price
    inside = np.mean((prices >= rest.bid) & (prices <= rest.ask))
    print(f"\nFitted to every second quote, LocalVol prices {inside:.1%} of the others inside their spreads.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", jg.CalibrationWarning)
    main(*sys.argv[1:])
