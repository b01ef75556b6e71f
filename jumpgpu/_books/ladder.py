"""Reprices a book under some scenarios."""

from dataclasses import replace

import numpy as np
import polars as pl

from .._base.arrays import Ints
from .._base.checks import InputError
from .._io.day_count import DAYS_A_YEAR
from .._io.notes import listing, note
from .ageing import aged
from .book import Book, Future
from .overrides import match_names
from .shocks import Scenarios, bad_scenarios
from .valuation import Advance, Pricer, Valuation

_BATCH_PRICES = 1 << 20
RESULTS = ("value", "pnl", "error", "status")
"""The columns of a ladder that follow its scenarios. Any Greeks come last."""


class Ladder:
    """Adds up the scenarios of a book's batches."""

    def __init__(self, scenarios: Scenarios, pricer: Pricer) -> None:
        self.scenarios, self.pricer = scenarios, pricer
        self._count = len(scenarios.labels) + 1
        self._sums = pl.DataFrame()
        self._models: set[type] = set()
        self._underlyings: set[str] = set()
        self._ex_dividend = False

    def add(self, book: Book, keys: pl.Series | None, advance: Advance, weight: float) -> pl.Series:
        """Take in a batch, and give the status of each row as it stands. Invalid rows are left out."""
        self._models.update(cls for cls in book.columns["model"].objects if isinstance(cls, type))
        names = self._names(book)
        count, statuses = self._count, [pl.Series(dtype=pl.String)]
        step = max(1, _BATCH_PRICES // count)
        # The strikes of an underlying share solves, so they go in one step if they can.
        order = np.arange(len(book))
        if book.underlying is not None:
            order = book.underlying.rank("ordinal").arg_sort().to_numpy()
        for start in range(0, len(book), step):
            part = np.sort(order[start : start + step])
            rows, scenario = part.repeat(count), np.tile(np.arange(count), len(part))
            share = weight * len(part) / len(book)
            priced = self._value(book.take(rows), scenario, names[rows], advance, share)
            self._accumulate(priced, scenario, pl.lit(0) if keys is None else keys[rows])
            statuses.append(priced.statuses.gather_every(count))
        return pl.concat(statuses)

    def _names(self, book: Book) -> Ints:
        if book.underlying is None:
            if self.scenarios.names:
                raise bad_scenarios("the scenarios name underlyings, so the book needs a column underlying")
            return np.zeros(len(book), np.intp)
        self._underlyings.update(book.underlying.fill_null("rows with no underlying").unique())
        return match_names(book.underlying, self.scenarios.names)

    def _value(self, book: Book, scenario: Ints, name: Ints, advance: Advance, weight: float) -> Valuation:
        years = np.zeros(len(book))
        for shock in self.scenarios.shocks:
            if shock.field == "days":
                years += shock.of_rows(scenario, name) / DAYS_A_YEAR
            else:
                book = shock.on(book, shock.of_rows(scenario, name))
        if not years.any():
            return self.pricer.value(book, advance, weight)
        later = aged(book, years)
        self._ex_dividend |= bool((later.book.level() < book.level()).any())
        priced = self.pricer.value(later.book, advance, weight)
        price = priced.values["price"]
        # What has expired or been exercised is cash, and has no Greeks.
        settled = (later.expired | (later.exercise > price)) & ~np.isnan(price)
        values = {name: np.where(settled, 0, x) for name, x in priced.values.items()}
        values["price"] = np.maximum(price, later.exercise) + later.received
        values["error"] = priced.values["error"]
        return replace(priced, values=values)

    def _accumulate(self, priced: Valuation, scenario: Ints, key: pl.Series | pl.Expr) -> None:
        """Each row's scenarios are adjacent, and the first of them has no shock."""
        size = 1.0 if priced.size is None else priced.size
        value, error = priced.values["price"] * size, priced.values["error"] * np.abs(size)
        base, base_error = (x[:: self._count].repeat(self._count) for x in (value, error))
        amounts = {"value": value - base * priced.book.of_style(Future), "pnl": value - base}
        frame = pl.DataFrame({"scenario": scenario, **amounts, "error": error + base_error})
        frame = frame.with_columns(key=key, status=priced.statuses)
        # A model that lacks a parameter adds nothing to its Greek, and a row with no price spoils the sum.
        greeks = [x.fill_null(0) + 0 * frame["value"] for x in priced.positions(self.pricer.greeks)[1:]]
        self._sums = _summed([self._sums, frame.hstack(greeks).filter(~np.isnan(base) & (scenario > 0))])

    def table(self, by: str | None) -> pl.DataFrame:
        """`by` names the column of keys, if there were any."""
        self._note_limits(by)
        if self._sums.is_empty():
            raise InputError("the book has no row that can be priced")
        labels = self.scenarios.labels[self._sums["scenario"] - 1]
        greeks = self._sums.select(pl.col("^position_.*$")).columns
        status = pl.col("status").str.replace(", got '", " after the shock; it was '", literal=True)
        results = self._sums.select(*RESULTS, *greeks).with_columns(status).fill_nan(None)
        taken = (*labels.columns, *results.columns)
        keys = [] if by is None else [self._sums["key"].alias(f"by_{by}" if by in taken else by)]
        return pl.DataFrame([*keys, *labels, *results])

    def _note_limits(self, by: str | None) -> None:
        for shock in {shock.field: shock for shock in self.scenarios.shocks}.values():
            if unmoved := sorted(cls.__name__ for cls in self._models if not shock.moves(cls)):
                note(
                    f"rows under {', '.join(unmoved)} have no {shock.field}, so that shock leaves them as they are"
                )
        underlyings, names = pl.Series(sorted(self._underlyings), dtype=pl.String), self.scenarios.names
        still = underlyings.filter(match_names(underlyings, names) == len(names))
        if len(still) and not self.scenarios.covers_all:
            note(f"the scenarios have no shock for {listing(still)}")
        if by is None and len(underlyings) > 1 and {"delta", "gamma"} & set(self.pricer.greeks):
            note(
                "delta and gamma are added over several underlyings; ask for cash_delta and cash_gamma, or give --by"
            )
        if self._ex_dividend:
            note("where the days pass an ex-date, the spot falls by the dividend and shares receive it")


def _summed(frames: list[pl.DataFrame]) -> pl.DataFrame:
    """NaN spreads through a sum, so a scenario that some row cannot take has no total."""
    status = pl.col("status")
    invalid = status.filter(status.str.starts_with("invalid")).first()
    worst = invalid.fill_null(status.filter(status != "ok").first())
    totals = pl.concat(frames, how="diagonal").group_by("key", "scenario", maintain_order=True)
    return totals.agg(pl.exclude("status").sum(), worst.fill_null("ok"))
