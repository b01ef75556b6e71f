"""The markets that model files keep, for whatever a book and its flags leave out."""

from collections.abc import Callable
from dataclasses import replace

from .._inputs.dividends import as_dividends
from .._inputs.fields import after, with_fields
from .._io.dates import DateReader, years_between
from .._io.models import SavedMarket
from .._io.rows import note
from .given import Conventions, Overrides

_GROUPS = (("spot", "forward"), ("rate",), ("dividend_yield", "dividends"))
"""Each is taken whole or not at all: an implied yield already holds the dividends."""


def fitted_markets(
    given: Conventions, is_given: Callable[[str], bool]
) -> tuple[list[Overrides], Conventions]:
    """What they add, and the conventions with the date of the quotes if that is needed."""
    wanted = [name for group in _GROUPS if not any(map(is_given, group)) for name in group]
    fits = {name: saved for name, saved in given.fits.items() if saved}
    if not (fits and wanted):
        return [], given
    dates, taken = {saved.date for saved in fits.values()}, [x for x in wanted if x != "forward"]
    if given.date is None and "spot" in wanted and len(dates) == 1 and None not in dates:
        given, taken = replace(given, date=dates.pop()), ["date", *taken]
    note(f"not given, so taken from the model file: {', '.join(taken)}")
    markets = Overrides.of("market", {name: _today(saved, given) for name, saved in fits.items()}, ())
    columns = {name: column for name, column in markets.columns.items() if name in wanted}
    return [Overrides("market", None if "" in fits else markets.names, columns)], given


def _today(saved: SavedMarket, given: Conventions) -> object:
    """Its curves and dividends stay on their dates."""
    if saved.date is None or given.date is None:
        return saved.market
    years = max(years_between(saved.date, DateReader(given.date_order).one(given.date)), 0)
    dividends = as_dividends(saved.market.dividends)
    return with_fields(
        after(saved.market, years), dividends=replace(dividends, times=dividends.times - years)
    )
