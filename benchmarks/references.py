"""A problem's prices by methods that share no code with the solver, kept in the user's cache folder."""

import hashlib
import json
import os
from pathlib import Path

import numpy as np

from independent import pricing
from independent.laws import STOCHASTIC_VARIANCE
from independent.specs import Spec


def reference(problem, effort=1):
    """Prices and their errors, aiming at a quarter of the tolerance over `effort`.

    A problem is plain data, so a Greek's reference is a difference of these for bumped copies of it.
    """
    budget = effort * (5 if problem.model.name in STOCHASTIC_VARIANCE else 1)
    arguments = (
        _on_ex_dates(problem.option, problem.market),
        problem.model,
        problem.market,
        float(problem.tol / 4 / effort),
    )
    key = repr((pricing.VERSION, *arguments))
    return remembered("references", key, lambda: np.reshape(pricing.price(*arguments, budget), (2, -1)))


def _on_ex_dates(option, market):
    """A date that only rounding parts from a dividend's is that date."""
    paid = market.get("dividends", [])
    times = paid.times if isinstance(paid, Spec) else [time for time, _ in paid]
    if not (times and option.get("dates")):
        return option
    return option.but(dates=[next((t for t in times if abs(t - date) < 1e-9), date) for date in option.dates])


def remembered(shelf, key, compute):
    """The array that `compute` gave for this key, now or in an earlier run."""
    folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jumpgpu-sweep" / shelf
    path = folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_suffix(f".{os.getpid()}")
        unfinished.write_text(json.dumps(compute().tolist()))
        unfinished.replace(path)
    return np.array(json.loads(path.read_text()))
