"""Prices the rows of a book."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from .._base.arrays import Floats
from .._base.checks import InputError
from .._inputs.contracts import Digital, European
from .._inputs.models import Model
from .._pricing.api import price_quietly
from .._pricing.devices import followed_by
from .._pricing.greeks import resolve
from .._pricing.result import host_columns, status_codes
from .._problem.status import STATUSES
from . import header
from .book import Book, Future
from .faults import Faults
from .groups import Group, groups
from .linear import linear_values

CASH_GREEKS = {"cash_delta": "delta", "cash_gamma": "gamma"}
"""Greeks in money, which add up across underlyings, each with the one that it is made from."""

Advance = Callable[[float], None]
"""Told each further share of a job that is done."""


@dataclass(frozen=True)
class Valuation:
    values: dict[str, Floats]
    """The price, its error and the Greeks: NaN in a row that has none."""
    statuses: pl.Series
    size: Floats | None
    """Quantity times multiplier, or None."""
    book: Book

    def columns(self, greeks: Sequence[str], with_underlying: bool = False) -> list[pl.Series]:
        units = {name: self.unit(name) for name in ("price", "error", *greeks)}
        prices, errors, *rest = (pl.Series(name, x, nan_to_null=True) for name, x in units.items())
        positions, underlying = [] if self.size is None else self.positions(greeks), self.book.underlying
        names = [underlying.alias("underlying")] if with_underlying and underlying is not None else []
        return [*names, prices, errors, self.statuses.alias("status"), *rest, *positions]

    def positions(self, greeks: Sequence[str]) -> list[pl.Series]:
        """The value of each row, and its Greeks. A future is settled daily, so it has no value."""
        size = 1.0 if self.size is None else self.size
        amounts = {"value": self.values["price"] * size * ~self.book.of_style(Future)}
        amounts |= {f"position_{name}": self.unit(name) * size for name in greeks}
        # Adding zero clears the sign of a short position that is worth nothing.
        return [pl.Series(name, x + 0.0, nan_to_null=True) for name, x in amounts.items()]

    def unit(self, name: str) -> Floats:
        """Cash gamma is what a move of 1% adds to delta, in money."""
        if name == "cash_delta":
            return self.values["delta"] * self.book.level()
        if name == "cash_gamma":
            return self.values["gamma"] * self.book.level() ** 2 / 100
        return self.values[name]


def not_ok(statuses: pl.Series) -> pl.Series:
    """The statuses that a user must hear of. A method with a fixed grid promises no tolerance."""
    return statuses.filter(~statuses.is_in(["ok", "not_estimated"]))


def by_free_names(results: Iterable[pl.Series], taken: Iterable[str]) -> dict[str, pl.Series]:
    """A result never replaces a column of the book, such as a traded price or NIG's delta."""
    folded, named = {name.strip().casefold() for name in taken}, {}
    for column in results:
        name = column.name
        while name.casefold() in folded:
            name += "_result"
        named[name] = column
    return named


def book_greeks(asked: Iterable[str] | str, models: Sequence[type[Model]]) -> tuple[str, ...]:
    """The Greeks asked for, each of which some model must have."""
    names = (asked,) if isinstance(asked, str) else tuple(dict.fromkeys(asked))
    if names == ("all",):
        return tuple(dict.fromkeys(name for model in models for name in resolve("all", model)))
    for name in names:
        if models and name not in CASH_GREEKS and not any(_has_greek(model, name) for model in models):
            resolve((name,), models[-1])
    return names


def _has_greek(model: type[Model], name: str) -> bool:
    try:
        return bool(resolve((name,), model))
    except InputError:
        return False


@dataclass
class Pricer:
    """Prices the batches of one book."""

    settings: dict[str, Any]
    """Arguments of `price`."""
    greeks: tuple[str, ...]

    def value(self, book: Book, advance: Advance, weight: float) -> Valuation:
        """`weight` is this batch's share of the job."""
        faults = Faults(book)
        solved = list(dict.fromkeys(CASH_GREEKS.get(name, name) for name in self.greeks))
        values = {name: np.full(len(book), np.nan) for name in ("price", "error", *solved)}
        codes = np.zeros(len(book), np.int8)
        work = list(groups(faults, in_pieces=self.settings.get("client") is None))
        for group, later in zip(work, _what_follows(work), strict=True):
            greeks = [name for name in solved if _has_greek(group.model, name)]
            with followed_by(*later):
                rows, result = group.attempt(partial(price_quietly, **self.settings, greeks=greeks), faults)
            if result is not None:
                codes[rows] = status_codes(result)
                for name, column in host_columns(result).items():
                    values[name][rows] = column
            advance(weight * len(group.rows) / len(book))
        for rows, found in linear_values(faults):
            for name in values:
                values[name][rows] = found.get(name, 0.0)
        if not book.line_word:
            faults.raise_first()
        statuses = pl.Series([status.value for status in STATUSES]).gather(codes)
        factors = [book.columns[name].numbers for name in header.POSITION if name in book.columns]
        size = np.prod(factors, axis=0) if "quantity" in book.columns else None
        return Valuation(values, faults.written_over(statuses), size, book)


def _what_follows(work: list[Group]) -> list[tuple[int, float]]:
    """For each group, how many later ones need a grid, and their problems under its model over its own."""
    calls, problems, following = 0, Counter[type[Model]](), []
    for group in reversed(work):
        following.append((calls, problems[group.model] / max(group.problems, 1)))
        if group.style not in (European, Digital):
            calls += 1
            problems[group.model] += group.problems
    return following[::-1]
