"""The usable quotes of one underlying at one moment."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .._base.arrays import Floats
from .._base.checks import InputError
from .._base.frames import pandas_frame
from .._inputs.contracts import American, European, is_call
from .._inputs.market import Market
from .quotes import Quotes, present_values

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Chain:
    """What `read_chain` returns. Arrays have one element a quote, in order of expiry, strike and kind."""

    option: European | American
    market: Market
    bid: Floats
    ask: Floats
    date: dt.date | None
    """When the quotes were taken; None if the expiries were given in years."""
    dropped: dict[str, int]
    """How many of the file's quotes were left out, by reason."""
    columns_read: str = ""
    """In words: the column that gave each field, what stood for a field that nothing gave, and those unused."""

    def __len__(self) -> int:
        return len(self.bid)

    @property
    def mid(self) -> Floats:
        return (self.bid + self.ask) / 2

    @property
    def discount(self) -> Floats:
        """The discount factor to each quote's expiry."""
        return present_values(self.market, self.option.expiry)[1]

    @property
    def forward(self) -> Floats:
        return present_values(self.market, self.option.expiry)[0] / self.discount

    def select(self, mask: Any) -> Self:
        """The quotes where a boolean array is true."""
        mask = np.asarray(mask)
        if mask.dtype != bool or mask.shape != self.bid.shape:
            raise InputError(f"mask must be {len(self)} booleans, got {mask.dtype} {mask.shape}", "mask")
        part = Quotes(self.option, self.market, self.bid).take(mask)
        return replace(self, option=part.option, market=part.market, bid=part.price, ask=self.ask[mask])

    def out_of_the_money(self) -> Self:
        """Puts below the forward and calls above it. An expiry quoted in one kind only is kept whole."""
        calls, expiry = is_call(self.option), self.option.expiry
        both_kinds = np.isin(expiry, np.intersect1d(expiry[calls], expiry[~calls]))
        return self.select((calls == (self.option.strike >= self.forward)) | ~both_kinds)

    def to_frame(self) -> "pandas.DataFrame":
        """A pandas table with a row for each quote. The expiry is in years."""
        columns = {name: getattr(self.option, name) for name in ("kind", "strike", "expiry")}
        columns |= {name: getattr(self, name) for name in ("bid", "ask", "mid", "forward", "discount")}
        return pandas_frame(columns, self.bid.shape)

    def __repr__(self) -> str:
        expiries, first, counts = np.unique(self.option.expiry, return_index=True, return_counts=True)
        when = "" if self.date is None else f" on {str(self.date)[:16]}"
        lines = [f"{len(self)} {type(self.option).__name__} quotes{when}, spot {self.market.spot:g}"]
        remarks = self.columns_read.splitlines()
        if self.dropped:
            remarks.append("dropped: " + ", ".join(f"{n} {reason}" for reason, n in self.dropped.items()))
        for remark in remarks:
            opening, *items = remark.split(", ")
            lines.append(f"  {opening}")
            for item in items:
                fits = len(lines[-1].rpartition("\n")[2] + item) < 78
                lines[-1] += f", {item}" if fits else f",\n    {item}"
        lines.append("    years  quotes     forward  discount    yield")
        forward, discount = self.forward[first], self.discount[first]
        yields = np.log(self.market.spot / (forward * discount)) / expiries
        for row in zip(expiries, counts, forward, discount, yields, strict=True):
            lines.append("  {:7.4f}  {:6d}  {:10.6g}  {:8.5f}  {:z7.2%}".format(*row))
        return "\n".join(lines)
