"""A pricing problem as plain data."""

from dataclasses import dataclass, replace

import numpy as np

from independent.specs import Spec

DEFAULT_TOL = 1e-5


@dataclass(frozen=True)
class Problem:
    """One call of `jg.price`, with several spots or several strikes. It prints as that call."""

    group: str
    """Its contract, or what it was drawn to provoke."""
    option: Spec
    model: Spec
    market: Spec
    tol: float = DEFAULT_TOL
    pide: bool = False
    """Whether to ask for the PIDE where Fourier inversion would be chosen."""
    batch: int = 1
    """How many markets it is priced in, its own first. A batch starts on coarser grids, and shares them."""

    @property
    def allowed(self):
        """The error allowed, in money."""
        pays_one = self.option.name in ("Digital", "Touch") or self.option.get("digital")
        return self.tol * (1.0 if pays_one else np.array(self.option.strike))

    @property
    def arguments(self):
        market = self.market
        if self.batch > 1:
            market = market.but(dividend_yield=market.dividend_yield + 0.002 * np.arange(self.batch)[:, None])
        return self.option, self.model, market

    def with_market(self, **fields):
        return replace(self, market=self.market.but(**fields))

    def __str__(self):
        method = ", method=jg.methods.PIDE()" * bool(self.pide)
        return f"jg.price({', '.join(map(repr, self.arguments))}, tol={float(self.tol)!r}{method})"


def log_uniform(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))
