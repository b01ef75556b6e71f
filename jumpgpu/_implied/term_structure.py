"""From rates that are quoted to each expiry to curves."""

import numpy as np

from .._base.arrays import Floats
from .._inputs.curve import Curve
from .._inputs.fields import batch_fields, on_host, with_fields
from .._inputs.market import Market


def one_market(market: Market, expiry: Floats) -> Market | None:
    """With the same forwards and discount factors, and no axes. None if a field differs other than by expiry."""
    fields: dict[str, Curve | float] = {}
    for name, values in batch_fields(market).items():
        times, values = (x.ravel() for x in np.broadcast_arrays(expiry, values))
        pillars, rates = np.unique([times[times > 0], values[times > 0]], axis=1)
        is_table = not isinstance(getattr(market, name), np.ndarray | np.generic)
        if len(np.unique(rates)) == 1:
            fields |= {} if is_table else {name: rates[0]}
        elif name in ("rate", "dividend_yield") and not is_table and np.all(np.diff(pillars)):
            fields[name] = Curve.from_zero_rates(pillars, rates)
        else:
            return None
    return on_host(with_fields(market, **fields))
