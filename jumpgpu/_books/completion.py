"""Completes the markets and the positions of a book's rows, once their cells have been read."""

import numpy as np
import polars as pl

from . import header
from .account import Account
from .book import EMPTY, NUMBER, Book, Column, Future, Share
from .instruments import Instruments
from .sides import net_quantity, with_sides

_SHARES_A_CONTRACT = 100.0
_EMPTY = Column.of(None)


def complete_market(book: Book, held: Instruments, account: Account) -> None:
    """Each row is left with a spot or else a futures price, which has no yield and no dividends."""
    columns, is_share = book.columns, book.of_style(Share)
    spot, forward = columns["spot"], columns["forward"]
    if book.underlying is not None and (is_share & (spot.codes == EMPTY)).any():
        spot = spot.filled(_agreed(spot, book.underlying), is_share)
    has_spot = spot.codes != EMPTY
    is_forward = ~has_spot & (forward.codes != EMPTY)
    on_a_future = (is_forward | (held.on_a_future & has_spot)) & ~is_share
    if is_forward.any():
        account.fields_read.add("forward")
        account.flags_used.add("forward")
    columns["forward"] = forward.put(has_spot, spot).put(~on_a_future, _EMPTY)
    if "rate" not in book.cells:
        account.assume(book, "rate", 0.0, "0", ~is_share)
    pays_nothing = ~is_share & ~on_a_future & (columns["dividends"].codes == EMPTY)
    account.assume(book, "dividend_yield", 0.0, "0", pays_nothing)
    # A yield that is left out can be shifted from zero.
    columns |= {"spot": spot, "dividend_yield": columns["dividend_yield"].filled(Column.of(0.0))}
    columns |= {
        name: columns[name].put(on_a_future, _EMPTY) for name in ("spot", "dividend_yield", "dividends")
    }


def _agreed(spot: Column, underlying: pl.Series) -> Column:
    """Brokers leave the underlying's price out of its own row. Its other rows give it, if they agree."""
    rows = pl.DataFrame({"name": underlying, "spot": pl.Series(np.array(spot.numbers), nan_to_null=True)})
    known = pl.col("spot").filter(pl.col("name").is_not_null()).drop_nulls()
    agreed = (
        rows.select(pl.when(known.n_unique() == 1).then(known.first()).over("name")).to_series().to_numpy()
    )
    return Column(agreed, np.where(np.isnan(agreed), EMPTY, NUMBER).astype(np.int32))


def complete_quantity(book: Book, sides: pl.Series | None, has_sizes: bool, account: Account) -> None:
    columns = book.columns
    if columns.keys() & header.LEGS:
        long, short = (columns.pop(name, _EMPTY.repeated(len(book))) for name in header.LEGS)
        columns["quantity"] = net_quantity(long, short).filled(columns["quantity"])
    if not has_sizes:
        account.assume(book, "quantity", 1.0, "1")
    if sides is not None:
        columns["quantity"] = with_sides(columns["quantity"], sides)


def complete_multiplier(book: Book, held: Instruments, by_symbol: bool, account: Account) -> None:
    columns, is_share, cells = book.columns, book.of_style(Share), book.cells.get("multiplier")
    if by_symbol:
        listed = ~book.of_style(Share, Future) & ~held.on_a_future
        account.assume(book, "multiplier", _SHARES_A_CONTRACT, "100", listed)
    elif held.contracts and "multiplier" not in columns:
        account.notes["multiplier"] = (
            "listed options are usually on 100 shares; if these are, give --multiplier 100"
        )
    if cells is None:
        account.assume(book, "multiplier", 1.0, "1", ~is_share)
    if (multiplier := columns.get("multiplier")) is not None:
        # A flag's or a table's multiplier is for the contracts.
        is_written = cells is not None and cells.is_not_null().to_numpy()
        kept = is_written & (multiplier.codes != EMPTY) & (multiplier.numbers != 0)
        columns["multiplier"] = multiplier.put(is_share & ~kept, Column.of(1.0))
