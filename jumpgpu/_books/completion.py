"""Completes the markets and the positions of a book's rows, once their cells are read, and logs what it assumes."""

import datetime as dt
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from .._base.arrays import Mask
from .._io.notes import listing
from . import header
from .book import Book, Future, Share
from .column import EMPTY, NUMBER, Column
from .instruments import Instruments
from .sides import net_quantity, with_sides

_SHARES_A_CONTRACT = 100.0
_NAMES_KEPT = 20


@dataclass
class ReadingLog:
    """What the reader of a book must tell its user, gathered over the batches."""

    fields_read: set[str] = field(default_factory=set)
    flags_used: set[str] = field(default_factory=set)
    assumed: dict[str, str] = field(default_factory=dict)
    """The default that each field took."""
    notes: dict[str, str] = field(default_factory=dict)
    """By topic, so that each is given once."""
    _at_one_spot: set[str] = field(default_factory=set)

    def assume(
        self, book: Book, name: str, value: Column | float, text: str, where: Mask | bool = True
    ) -> None:
        """Fill a field's empty rows with a value that nobody gave."""
        column = book.columns.get(name, Column.of(None, len(book)))
        if (where & column.is_empty & ~Column.of(value, len(book)).is_empty).any():
            before = self.assumed.get(name, text)
            self.assumed[name] = before if text in before.split(" or ") else f"{before} or {text}"
            book.columns[name] = column.filled(value, where)

    def watch(self, book: Book, today: dt.date | None, has_one_spot: bool) -> None:
        """Look out for what is allowed, but may not be meant."""
        expiring = (book.columns["expiry"].numbers == 0) & ~book.of_style(Share, Future)
        if today and not isinstance(today, dt.datetime) and expiring.any():
            cure = "--date may have a time"
            self.notes["today"] = f"options that expire on {today} are priced at the close; {cure}"
        if "quantity" in book.columns and book.of_style(Future).any():
            self.notes["future"] = "futures are settled daily, so they add to the Greeks but not to the value"
        if has_one_spot and book.underlying is not None:
            self._at_one_spot.update(book.underlying.drop_nulls().unique().head(_NAMES_KEPT))
            if len(names := sorted(self._at_one_spot)) > 1:
                shown = listing(names[:4]) + " and others" * (len(names) > 4)
                self.notes["spot"] = f"one spot serves {shown}; --market gives each its own"


def complete_market(book: Book, held: Instruments, log: ReadingLog) -> None:
    """Each row is left with a spot or else a futures price, which has no yield and no dividends."""
    columns, is_share = book.columns, book.of_style(Share)
    spot, forward = columns["spot"], columns["forward"]
    if book.underlying is not None and (is_share & spot.is_empty).any():
        spot = spot.filled(_agreed(spot, book.underlying), is_share)
    has_spot = ~spot.is_empty
    is_forward = ~has_spot & ~forward.is_empty
    on_a_future = (is_forward | (held.on_a_future & has_spot)) & ~is_share
    if is_forward.any():
        log.fields_read.add("forward")
        log.flags_used.add("forward")
    columns["forward"] = forward.put(has_spot, spot).put(~on_a_future, None)
    if "rate" not in book.cells:
        log.assume(book, "rate", 0.0, "0", ~is_share)
    pays_nothing = ~is_share & ~on_a_future & columns["dividends"].is_empty
    log.assume(book, "dividend_yield", 0.0, "0", pays_nothing)
    # A yield that is left out can be shifted from zero.
    columns |= {"spot": spot, "dividend_yield": columns["dividend_yield"].filled(0.0)}
    for name in ("spot", "dividend_yield", "dividends"):
        columns[name] = columns[name].put(on_a_future, None)


def _agreed(spot: Column, underlying: pl.Series) -> Column:
    """Brokers leave the underlying's price out of its own row. Its other rows give it, if they agree."""
    rows = pl.DataFrame({"name": underlying, "spot": pl.Series(np.array(spot.numbers), nan_to_null=True)})
    known = pl.col("spot").filter(pl.col("name").is_not_null()).drop_nulls()
    only = pl.when(known.n_unique() == 1).then(known.first()).over("name")
    agreed = rows.select(only).to_series().to_numpy()
    return Column(agreed, np.where(np.isnan(agreed), EMPTY, NUMBER).astype(np.int32))


def complete_quantity(book: Book, sides: pl.Series | None, has_sizes: bool, log: ReadingLog) -> None:
    columns = book.columns
    if columns.keys() & header.LEGS:
        long, short = (columns.pop(name, Column.of(None, len(book))) for name in header.LEGS)
        columns["quantity"] = net_quantity(long, short).filled(columns["quantity"])
    if not has_sizes:
        log.assume(book, "quantity", 1.0, "1")
    if sides is not None:
        columns["quantity"] = with_sides(columns["quantity"], sides)


def complete_multiplier(book: Book, held: Instruments, by_symbol: bool, log: ReadingLog) -> None:
    columns, is_share, cells = book.columns, book.of_style(Share), book.cells.get("multiplier")
    if by_symbol:
        listed = ~book.of_style(Share, Future) & ~held.on_a_future
        log.assume(book, "multiplier", _SHARES_A_CONTRACT, "100", listed)
    elif held.contracts and "multiplier" not in columns:
        cure = "if these are, give --multiplier 100"
        log.notes["multiplier"] = f"listed options are usually on 100 shares; {cure}"
    if cells is None:
        log.assume(book, "multiplier", 1.0, "1", ~is_share)
    if (multiplier := columns.get("multiplier")) is not None:
        # A flag's or a table's multiplier is for the contracts.
        is_written = cells is not None and cells.is_not_null().to_numpy()
        kept = is_written & ~multiplier.is_empty & (multiplier.numbers != 0)
        columns["multiplier"] = multiplier.put(is_share & ~kept, 1.0)
