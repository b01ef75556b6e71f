"""Notices several days or underlyings in one file, when the column that tells them apart is not known."""

import polars as pl

from ..._base.checks import InputError
from ..columns import listing
from ..keywords import column_flag
from ..rows import note
from .sieve import Sieve

_SAMPLED_CONTRACTS = 200
_DISAGREEING = 0.1
"""Quotes of one contract from several exchanges overlap, but for a few."""


def refuse_a_mixture(sieve: Sieve, unread: pl.DataFrame) -> None:
    """`unread` has the columns that gave no field."""
    listed = sieve.listed
    repeats = [quotes for quotes in sieve.repeats() if len(set(listed.bid[quotes] + listed.ask[quotes])) > 1]
    if not repeats:
        return
    found = f"{len(repeats)} contracts are quoted more than once, at different prices"
    sample = repeats[:: 1 + len(repeats) // _SAMPLED_CONTRACTS]
    disagreeing = sum(listed.bid[quotes].max() > listed.ask[quotes].min() for quotes in sample)
    most_values = 2 * max(map(len, repeats))
    labels = [
        column
        for column in unread
        if column.n_unique() <= most_values
        and all(column.gather(listed.row[quotes]).n_unique() > 1 for quotes in sample)
    ]
    if not labels or disagreeing <= _DISAGREEING * len(sample):
        note(f"{found}, and all were kept; check that the file holds one underlying at one time")
        return
    label = min(labels, key=pl.Series.n_unique)
    flags = " or ".join(column_flag(field, label.name) for field in ("date", "underlying"))
    message = (
        f"{found}, and column {label.name!r} tells them apart ({listing(label.drop_nulls().unique().sort())}); "
        f"name it with {flags}, and pick one with "
        "--date or --root"
    )
    raise InputError(message, "columns")
