"""`price_book` and `scenario_ladder`."""

import datetime as dt
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from .._base.progress import progress_bar
from .._pricing.api import DEFAULT_TOL, check_settings
from .._pricing.automatic import Automatic
from .._pricing.result import ToleranceWarning

if TYPE_CHECKING:
    import polars as pl

    from .frames import FrameBook

Frame = TypeVar("Frame")

_PRICE_ARGUMENTS = ("method", "device", "compiled", "dtype", "threads", "client")
_CONVENTIONS = ("date_order", "decimal", "percent")


def price_book(
    book: Frame,
    *,
    tol: float = DEFAULT_TOL,
    greeks: Iterable[str] | str = (),
    date: str | dt.date | None = None,
    progress: bool = False,
    **given: Any,
) -> Frame:
    """Price a pandas or polars frame that has one option a row, and return it with the results added.

    Columns are named as the fields of the contracts, models and `Market`, plus `style` and `model`. The
    results are `price`, `error`, `status` and the Greeks; with a `quantity` column, `value` and the
    position's Greeks too. A bad row gets no price and a status that says why, and one warning is raised.

    Args:
        date: The valuation date, for times that are given as dates (ACT/365 Fixed).
        given: Values for missing columns and empty cells, such as `style="american"` or `rate=0.05`; a model
            object as `model` prices every row. Also `method`, `device`, `compiled`, `dtype`, `threads` and
            `client` as for `price`, and `date_order`, `decimal` and `percent` as on the command line.
    """
    import polars as pl

    from .valuation import Pricer, book_greeks

    source, settings = _open(book, tol, date, given)
    pricer = Pricer(settings, book_greeks(greeks, source.reader.possible_models()))
    with progress_bar(progress) as advance:
        parts = [
            pl.DataFrame(pricer.value(batch, advance, share).columns()) for batch, share in source.batches()
        ]
    results = pl.concat(parts)
    _warn_unless_ok(results["status"], "rows")
    return source.extended(results.get_columns())


def scenario_ladder(
    book: Frame,
    *,
    scale: Mapping[str, Any] | None = None,
    shift: Mapping[str, Any] | None = None,
    by: str | None = None,
    tol: float = DEFAULT_TOL,
    date: str | dt.date | None = None,
    progress: bool = False,
    **given: Any,
) -> Frame:
    """The profit and loss of a book under every combination of shocks, as a frame with a row a scenario.

    The book and `given` are as for `price_book`. A book with no `quantity` holds one of each option.

    Args:
        scale: Factors by field, such as `{"spot": [0.9, 1, 1.1]}`.
        shift: Amounts to add by field, such as `{"vol": [-0.05, 0, 0.05]}`. The fields are `spot`, `rate`,
            `dividend_yield`, any model parameter, and `vol`: sigma, or the square roots of v0 and theta.
        by: A column, each of whose values gets a ladder of its own.
    """
    from .scenarios import Ladder
    from .shocks import make_shocks
    from .valuation import Pricer

    source, settings = _open(book, tol, date, given)
    ladder = Ladder(make_shocks(scale or {}, shift or {}), Pricer(settings))
    keys = None if by is None else source.column(by)
    with progress_bar(progress) as advance:
        for batch, share in source.batches():
            statuses = ladder.add(batch, None if keys is None else keys[batch.lines], advance, share)
            _warn_unless_ok(statuses, "rows (invalid ones are left out)")
    table = ladder.table(by)
    _warn_unless_ok(table["status"], "scenarios")
    return source.same_kind(table)


def _open(book: Any, tol: float, date: Any, given: dict[str, Any]) -> tuple["FrameBook", dict[str, Any]]:
    from .frames import FrameBook
    from .reading import Conventions

    settings = {name: given.pop(name) for name in _PRICE_ARGUMENTS if name in given} | {"tol": tol}
    check_settings(settings.get("method") or Automatic(), tol, settings.get("compiled"))
    conventions = {name: given.pop(name) for name in _CONVENTIONS if name in given}
    return FrameBook(book, Conventions(given, date, **conventions)), settings


def _warn_unless_ok(statuses: "pl.Series", things: str) -> None:
    from .valuation import not_ok

    if len(missed := not_ok(statuses)):
        message = f"{len(missed)} of {len(statuses)} {things} are not ok; the first status is {missed[0]}"
        warnings.warn(message, ToleranceWarning, stacklevel=3)
