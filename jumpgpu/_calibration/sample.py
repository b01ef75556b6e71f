"""Which quotes are fitted, and how much each counts."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base.arrays import Floats, Ints, Mask
from .._base.checks import InputError, require, to_floats
from .._implied.black import total_volatility
from .._implied.european import european_price
from .._implied.inversion import invert
from .._implied.quotes import Quotes
from .._implied.result import NO_TIME_VALUE, OK, tally
from .._inputs.contracts import is_call

_LEAST_VEGA = 0.05
"""As a share of the vega at the money. Beyond it, a quote's vol is mostly the rounding of its price."""
LEAST_TIME_VALUE = 1e-13
"""As a share of the most that it can be."""
LEAST_SPREAD = 5e-4
"""In vol. A locked market is no more certain than a tight one."""


class Sample:
    """The quotes with an implied vol and a weight. `used` and `offered_vols` cover the others too."""

    def __init__(
        self,
        offered: Quotes,
        rule: str | Floats,
        bid: Floats | None,
        ask: Floats | None,
        tol: float,
        device: str,
    ) -> None:
        self.tol, self.device = tol, device
        self.offered_vols, codes = _market_vols(offered, tol, device)
        self.left_out = tally(codes[codes != OK])
        """Why quotes have no implied vol, in words."""
        self.rule = rule if isinstance(rule, str) else "given"
        vega = _vega_scale(offered, self.offered_vols)
        bids, asks = (np.full(len(offered), np.nan) if x is None else x.ravel() for x in (bid, ask))
        weights = _weights(rule, vega, bids, asks)
        self.used = used = (codes == OK) & (weights > 0)
        self.quotes, self.vols, self.vega = offered.take(used), self.offered_vols[used], vega[used]
        self.bid, self.ask = bids[used], asks[used]
        # The optimiser and the diagnosis have thresholds, which must not depend on the weights' unit.
        self.weights = weights[used] / (np.median(weights[used] * self.vega) if used.any() else 1)
        """What multiplies each price residual. It turns that of a typical quote into vol."""
        self.share, self.bond = self.quotes.present_values()
        self.intrinsic = np.maximum(
            np.where(is_call(self.quotes.option), 1, -1) * (self.share - self.bond), 0
        )
        """On the forward, and discounted."""

    def black_vols(self, prices: Floats, intrinsic: Floats | float | None = None) -> Floats:
        """Of (..., quotes) prices read as Europeans. One beyond Black's reach counts as just within it."""
        time_value = prices - (self.intrinsic if intrinsic is None else intrinsic)
        time_value = np.clip(time_value / np.minimum(self.share, self.bond), LEAST_TIME_VALUE, 1 - 1e-9)
        x = np.broadcast_to(-np.abs(np.log(self.share / self.bond)), time_value.shape)
        deviation = total_volatility(x.ravel(), time_value.ravel(), 1 - time_value.ravel())
        return deviation.reshape(x.shape) / np.sqrt(self.quotes.option.expiry)

    def vol_residuals(self, prices: Floats, exactly: bool = True) -> Floats:
        """Where the model's price has no implied vol, as when it would exercise at once, vega stands in."""
        linear = (prices - self.quotes.price) / self.vega
        if not (exactly or self.quotes.closed_form):
            return linear
        exact = invert(replace(self.quotes, price=prices), self.tol, self.device)[0] - self.vols
        return np.where(np.isnan(exact), linear, exact)

    @property
    def typical_vol(self) -> float:
        return np.average(self.vols, weights=self.vega**2)

    def require_enough(self, parameters: int) -> None:
        if len(self.quotes) < parameters:
            raise InputError(
                f"prices must hold at least {parameters} quotes with an implied vol and a weight, one for each "
                f"free parameter, got {len(self.quotes)} of {len(self.used)}"
                + (f" ({self.left_out})" if self.left_out else ""),
                "prices",
            )

    def among_offered(self, values: Floats | Mask | bool) -> Floats:
        """With NaN for each quote that is not used."""
        placed = np.full(len(self.used), np.nan)
        placed[self.used] = values
        return placed


def each_quote(field: str, values: Any, shape: tuple[int, ...]) -> Floats:
    numbers = to_floats(field, values)
    try:
        return np.broadcast_to(numbers, shape).copy()
    except ValueError:
        raise InputError(f"{field} must have the quotes' shape {shape}, got {numbers.shape}", field) from None


def checked_weights(weights: Any, has_spread: bool, shape: tuple[int, ...]) -> str | Floats:
    """The name of a rule, or a flat array."""
    if weights is None:
        return "spread" if has_spread else "vega"
    if not isinstance(weights, str):
        given = each_quote("weights", weights, shape)
        require(np.isfinite(given) & (given >= 0), "weights", given, "finite and at least 0")
        return given.ravel()
    allowed = "'vega', 'vol', 'spread', 'equal' or an array"
    require(weights in ("vega", "vol", "spread", "equal"), "weights", weights, allowed)
    if weights == "spread" and not has_spread:
        raise InputError("weights='spread' needs bid and ask", "weights")
    return weights


def _weights(rule: str | Floats, vega: Floats, bid: Floats, ask: Floats) -> Floats:
    if not isinstance(rule, str):
        return rule
    if rule == "spread":
        require(np.isnan(vega) | (ask >= bid), "ask - bid", ask - bid, "at least 0")
        return 1 / np.maximum(ask - bid, LEAST_SPREAD * vega)
    return np.ones_like(vega) if rule == "equal" else 1 / vega


def _market_vols(quotes: Quotes, tol: float, device: str) -> tuple[Floats, Ints]:
    """A time value within the pricing tolerance is taken for none, as no model's could be told from it."""
    vols, codes = invert(quotes, tol, device)
    faint = (codes == OK) & (quotes.price - quotes.price_limits()[0] <= tol * quotes.option.strike)
    return np.where(faint, np.nan, vols), np.where(faint, NO_TIME_VALUE, codes)


def _vega_scale(quotes: Quotes, vols: Floats) -> Floats:
    """The change in each price that counts as a unit of vol."""
    at_the_money = quotes.present_values()[0] * np.sqrt(quotes.option.expiry / (2 * np.pi))
    return np.maximum(european_price(quotes, vols)[1], _LEAST_VEGA * at_the_money)
