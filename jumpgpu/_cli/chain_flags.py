"""The flags of the commands that read a chain."""

import contextlib
import inspect
import re
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .._base.checks import InputError
from .._implied.chain import Chain
from .._implied.term_structure import one_market
from .._inputs.models import Model, has_local_vol
from .._io.dates import DAYS_A_YEAR, DateReader
from .._io.schedules import Clock, entries_of, number_in_list
from .flags import Column, DateOrder, Decimal, Delimiter, Encoding, Sheet, flag_group, plain_number

if TYPE_CHECKING:
    from .._io.chains.sheet import QuoteSheet

ChainFile = Annotated[
    str, typer.Argument(metavar="CHAIN", help="An exchange's or a vendor's table of quotes; - for stdin.")
]


def _market(text: str, metavar: str = "X") -> Any:
    return typer.Option(help=text, metavar=metavar, rich_help_panel="What the file may not say")


def _choice(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Which quotes", **more)


@dataclass(frozen=True)
class QuoteFlags:
    spot: Annotated[str | None, _market("The underlying's price.")] = None
    date: Annotated[
        str | None, _market("When the quotes were taken, in New York; or one of several days.", "DATE")
    ] = None
    style: Annotated[str | None, _market("The exercise style. Symbols imply it.", "european|american")] = None
    rate: Annotated[str | None, _market("0.05, 5% or '0.5:4% 2:4.5%'. Parity gives a European chain's.")] = (
        None
    )
    dividend_yield: Annotated[str | None, _market("By default, what the quotes imply.")] = None
    dividends: Annotated[str | None, _market("Cash, as time:amount, '0.25:1.5 2027-09-15:1.5'.")] = None
    expiry: Annotated[str | None, _market("A date, 30d or years; or one of several.", "WHEN")] = None
    kind: Annotated[str | None, _market("For a file of one kind; or one of the two.", "call|put")] = None
    premium: Annotated[str | None, _market("The prices' unit. By default they tell.", "cash|underlying")] = (
        None
    )
    root: Annotated[
        str | None, _choice("The underlying, if there are several.", "--root", "--underlying", metavar="NAME")
    ] = None
    column: Column = None
    encoding: Encoding = None
    delimiter: Delimiter = None
    sheet: Sheet = None
    decimal: Decimal = None
    date_order: DateOrder = None

    def read(self, path: str) -> "QuoteSheet":
        from .._io.chains.sheet import QuoteSheet

        given = dict(vars(self))
        market = {name: given.pop(name) for name in ("spot", "rate", "dividend_yield")}
        given |= _market_values(market, self.date, self.date_order)
        given |= {"dividends": _dividends(self.dividends or ""), "columns": given["column"]}
        del given["column"]
        return QuoteSheet(path, **given)


def _chain(
    path: str,
    *,
    within: Annotated[
        str | None, _choice("Only strikes this near the forward, such as 20%.", metavar="X")
    ] = None,
    min_days: Annotated[float, _choice("Only expiries at least this far off.", metavar="N")] = 0,
    max_days: Annotated[float | None, _choice("Only expiries at most this far off.", metavar="N")] = None,
    in_the_money: Annotated[bool, _choice("Keep in-the-money quotes too.", "--in-the-money")] = False,
    **reading: Any,
) -> Chain:
    """Read the chain, say what it holds, and give the quotes that the flags choose."""
    whole = QuoteFlags(**reading).read(path).chain
    print(whole)
    chain = whole if in_the_money else whole.out_of_the_money()
    days = (DAYS_A_YEAR * chain.option.expiry).round(6)
    chosen = (days >= min_days) & (max_days is None or days <= max_days)
    if within is not None:
        chosen &= abs(chain.option.strike / chain.forward - 1) <= _share(within)
    if not chosen.any():
        raise InputError("no quote is left by --within, --min-days and --max-days")
    return chain.select(chosen)


def for_model(chain: Chain, model: Model | type[Model] | None) -> Chain:
    """A surface sees the path of the forward, so it gets the one market that its file keeps."""
    market = one_market(chain.market, chain.option.expiry) if model and has_local_vol(model) else None
    return replace(chain, market=market) if market else chain


_READING = [*inspect.signature(QuoteFlags).parameters.values()]
_CHOOSING = [*inspect.signature(_chain).parameters.values()][1:-1]

with_quote_flags = flag_group("flags", _READING, QuoteFlags)
with_chain = flag_group("read", _READING + _CHOOSING, lambda **given: partial(_chain, **given))
"""Gives a command all the flags above. Its parameter `read` gets the function from a path to a chain."""


def _market_values(texts: dict[str, str | None], date: str | None, date_order: str | None) -> dict[str, Any]:
    """The flags that were given, read as a book's are."""
    from .._books.book import NUMBER
    from .._books.cells import CellReader

    dates = DateReader(date_order)
    clock = Clock(None if date is None else dates.one(date), dates)
    reader = CellReader(clock, doubt_percent=True, has_percent_flag=False)

    def value(name: str, text: str) -> Any:
        column = reader.read_flag(name, text, 1)
        code = column.codes[0]
        return column.numbers[0] if code == NUMBER else column.object_of(code).argument(name)

    return {name: value(name, text) for name, text in texts.items() if text is not None}


def _dividends(text: str) -> list[tuple[float | str, float]]:
    """Ex-dates stay text, as the date of the quotes may be in the file."""
    pairs = entries_of(text, paired=True)
    with contextlib.suppress(ValueError):
        if (pairs or not text.strip()) and "%" not in text:
            return [
                (float(t) if re.fullmatch(r"\d{0,2}(\.\d*)?", t) else t, number_in_list(x)) for t, x in pairs
            ]
    message = f"dividends must be time:amount pairs in cash, such as '0.25:1.5 2027-09-15:1.5', got {text!r}"
    raise InputError(message, "dividends")


def _share(text: str) -> float:
    try:
        share = plain_number(text)
    except ValueError:
        share = 0
    if not 0 < share <= (100 if text.endswith("%") else 1):
        raise InputError(f"--within must be a share such as 0.2 or 20%, got {text!r}", "within")
    return share
