"""The flags of the commands that read a chain."""

import contextlib
import inspect
import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import typer

from .._base.checks import InputError
from .._books.cells import CellReader
from .._implied.chain import Chain
from .._implied.term_structure import one_market
from .._inputs.models import Model, has_local_vol
from .._io.chains.reading import ChainFile
from .._io.day_count import DAYS_A_YEAR, DayCount
from .._io.numbers import NumberReader
from .._io.schedules import entries_of, number_in_list, plain_number
from .flags import FileFlags, Text, about

ChainPath = Annotated[
    str, typer.Argument(metavar="CHAIN", help="An exchange's or a vendor's table of quotes; - for stdin.")
]


_market = partial(about, panel="What the file may not say")
_choice = partial(about, panel="Which quotes")


@dataclass(frozen=True)
class QuoteFlags(FileFlags):
    spot: Annotated[Text, _market("The underlying's price.", "X")] = None
    date: Annotated[
        Text, _market("When the quotes were taken, in New York; or one of several days.", "DATE")
    ] = None
    style: Annotated[Text, _market("The exercise style. Symbols imply it.", "european|american")] = None
    rate: Annotated[Text, _market("0.05, 5% or '0.5:4% 2:4.5%'. Parity gives a European chain's.", "X")] = (
        None
    )
    dividend_yield: Annotated[Text, _market("By default, what the quotes imply.", "X")] = None
    dividends: Annotated[Text, _market("Cash, as time:amount, '0.25:1.5 2027-09-15:1.5'.", "X")] = None
    expiry: Annotated[Text, _market("A date, 30d or years; or one of several.", "WHEN")] = None
    kind: Annotated[Text, _market("For a file of one kind; or one of the two.", "call|put")] = None
    premium: Annotated[Text, _market("The prices' unit. By default they tell.", "cash|underlying")] = None
    root: Annotated[
        Text, _choice("The underlying, if there are several.", "NAME", "--root", "--underlying")
    ] = None

    def read(self, path: str) -> ChainFile:
        given = {name: getattr(self, name) for name in inspect.signature(QuoteFlags).parameters}
        # The market's flags are read as a book's are.
        cells = CellReader(DayCount.as_of(self.date, self.date_order), NumberReader(), has_percent_flag=False)
        for name in ("spot", "rate", "dividend_yield"):
            if given[name] is not None:
                (given[name],) = cells.read_flag(name, given[name]).values()
        given["columns"], given["dividends"] = given.pop("column"), _dividends(self.dividends or "")
        return ChainFile(path, **given)


@dataclass(frozen=True)
class ChainFlags(QuoteFlags):
    within: Annotated[Text, _choice("Only strikes this near the forward, such as 20%.", "X")] = None
    min_days: Annotated[float, _choice("Only expiries at least this far off.", "N")] = 0
    max_days: Annotated[float | None, _choice("Only expiries at most this far off.", "N")] = None
    in_the_money: Annotated[bool, _choice("Keep in-the-money quotes too.", None, "--in-the-money")] = False

    def quotes(self, path: str, model: Model | type[Model] | None) -> Chain:
        """Read the chain, say what it holds, and give the quotes that the flags choose for a model."""
        print(whole := self.read(path).chain)
        chain = whole if self.in_the_money else whole.out_of_the_money()
        days = (DAYS_A_YEAR * chain.option.expiry).round(6)
        chosen = (days >= self.min_days) & (self.max_days is None or days <= self.max_days)
        if self.within is not None:
            chosen &= abs(chain.option.strike / chain.forward - 1) <= _share(self.within)
        if not chosen.any():
            raise InputError("no quote is left by --within, --min-days and --max-days")
        chain = chain.select(chosen)
        # A surface sees the path of the forward, so it gets the one market that its file keeps.
        market = one_market(chain.market, chain.option.expiry) if model and has_local_vol(model) else None
        return replace(chain, market=market) if market else chain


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
