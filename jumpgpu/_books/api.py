"""`price_book` and `scenario_ladder`."""

import datetime as dt
import warnings
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import polars as pl

from .._base.progress import progress_bar
from .._io.frames import check_frame, frame_table, is_frame
from .._io.notes import naming_keywords
from .._io.numbers import NumberReader
from .._pricing.api import DEFAULT_TOL, check_settings
from .._pricing.automatic import Automatic
from .._pricing.result import ToleranceWarning
from .frames import FrameBook
from .given import Given
from .ladder import Ladder
from .markets import read_markets
from .scenario_file import read_scenarios
from .shocks import make_scenarios
from .valuation import Pricer, book_greeks, not_ok

Frame = TypeVar("Frame")

_PRICE_ARGUMENTS = ("method", "device", "compiled", "dtype", "threads", "client")
_SPELLING = ("date_order", "decimal", "percent", "columns")


def price_book(
    book: Frame,
    *,
    tol: float = DEFAULT_TOL,
    greeks: Iterable[str] | str = (),
    date: str | dt.date | None = None,
    progress: bool = False,
    **given: Any,
) -> Frame:
    """Price a pandas or polars frame that has one position a row, and return it with the results added.

    Columns are named as the fields of the contracts, models and `Market`, plus `style` and `model`. The
    results are `price`, `error`, `status` and the Greeks; with a `quantity` column, `value` and the
    position's Greeks too. A bad row gets no price and a status that says why, and one warning is raised.

    Args:
        date: The valuation date, for times that are given as dates (ACT/365 Fixed).
        greeks: As for `price`, and "cash_delta" and "cash_gamma", which add up across underlyings.
        given: Values for missing columns and empty cells, such as `style="american"` or `rate=0.05`.
            `model` and `market` may be objects, or mappings of them by underlying, which take the place of the
            book's columns; `market` may also be a frame with a row for each underlying. `columns` names the
            column of any field, as in `{"rate": "Funding"}`. Also `method`, `device`, `compiled`, `dtype`,
            `threads` and `client` as for `price`, and `date_order`, `decimal` and `percent` as on the command line.
    """
    with naming_keywords(), progress_bar(progress) as advance:
        source, pricer = _open(book, tol, greeks, date, given)
        priced = (pricer.value(batch, advance, share) for batch, share in source.batches())
        results = pl.concat(
            pl.DataFrame(x.columns(pricer.greeks, source.reader.adds_underlying)) for x in priced
        )
    _warn_unless_ok(results["status"], "rows")
    return source.extended(results.get_columns())


def scenario_ladder(
    book: Frame,
    *,
    scale: Mapping[str, Any] | None = None,
    shift: Mapping[str, Any] | None = None,
    scenarios: Any = None,
    by: str | None = None,
    greeks: Iterable[str] | str = (),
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
            `dividend_yield`, any model parameter, `vol` (sigma, or the square roots of v0 and theta) and `days`.
        scenarios: A frame with columns `scenario`, `underlying` and shocks such as `spot_scale` and `vol_shift`;
            or with a row for each scenario, and a column of returns for each underlying.
        by: A column, each of whose values gets a ladder of its own.
        greeks: Those to add up over the positions in each scenario.
    """
    with naming_keywords(), progress_bar(progress) as advance:
        listed = None
        if scenarios is not None:
            check_frame(scenarios, "scenarios")
            listed = read_scenarios(frame_table(scenarios)[1], NumberReader(given.get("decimal")))
        source, pricer = _open(book, tol, greeks, date, given)
        ladder = Ladder(make_scenarios(scale or {}, shift or {}, listed), pricer)
        by_name = by == "underlying" and by not in source.names and source.reader.has(by)
        keys = None if by is None or by_name else source.column(by)
        for batch, share in source.batches():
            own = batch.underlying if by_name else None if keys is None else keys[batch.lines]
            _warn_unless_ok(ladder.add(batch, own, advance, share), "rows (invalid ones are left out)")
        table = ladder.table(by)
    _warn_unless_ok(table["status"], "scenarios")
    return source.same_kind(table)


def _open(
    book: object,
    tol: float,
    greeks: Iterable[str] | str,
    date: str | dt.date | None,
    keywords: dict[str, Any],
) -> tuple[FrameBook, Pricer]:
    settings = {name: keywords.pop(name) for name in _PRICE_ARGUMENTS if name in keywords} | {"tol": tol}
    check_settings(settings.get("method") or Automatic(), tol, settings.get("compiled"))
    given = Given(keywords, date, **{name: keywords.pop(name) for name in _SPELLING if name in keywords})
    if is_frame(market := keywords.get("market")):
        keywords["market"] = read_markets(*frame_table(market), given, None, "the market")
    source = FrameBook(book, given)
    return source, Pricer(settings, book_greeks(greeks, source.reader.possible_models()))


def _warn_unless_ok(statuses: pl.Series, things: str) -> None:
    if len(missed := not_ok(statuses)):
        message = f"{len(missed)} of {len(statuses)} {things} are not ok; the first status is {missed[0]}"
        warnings.warn(message, ToleranceWarning, stacklevel=3)
