"""`jumpgpu iv`."""

import inspect
from typing import Annotated

import typer

from .._base.checks import InputError, check_tolerance
from .._inputs.models import BlackScholes
from .._pricing.greeks import resolve
from .book_job import BookFlags
from .chain_flags import QuoteFlags, with_quote_flags
from .flags import flag_group, listed_names

_File = Annotated[
    str, typer.Argument(metavar="FILE", help="A chain, or a book with bid and ask or price; - for stdin.")
]
_Greeks = Annotated[str, typer.Option(metavar="NAMES", help="At the mid's vol: a list, all or none.")]
_IsBook = Annotated[
    bool | None, typer.Option("--book/--chain", help="By default, a file with quantities or rates is a book.")
]
_SHARED = ("output", "format", "market", "percent", "tol", "device")


@with_quote_flags
@flag_group("options", [inspect.signature(BookFlags).parameters[name] for name in _SHARED], BookFlags)
def iv(
    flags: QuoteFlags,
    options: BookFlags,
    file: _File,
    greeks: _Greeks = "delta,gamma,theta,vega",
    book: _IsBook = None,
) -> None:
    """Implied vols of the bids, mids and asks of a chain or a book, with Greeks, or the reason for none."""
    from .iv_jobs import invert_book, invert_chain, is_book
    from .iv_summary import VolSummary

    check_tolerance(options.tol)
    names = resolve([name for name in listed_names(greeks) if name != "none"], BlackScholes)
    if book is None:
        book = bool(options.market or options.percent) or is_book(file, flags)
    elif not book and (options.market or options.percent):
        raise InputError("--market and --percent are for a book, and not for --chain", "market")
    summary = VolSummary(names)
    (invert_book if book else invert_chain)(file, flags, options, summary)
    summary.show()
    if not summary.outcomes.all_ok:
        raise typer.Exit(1)
