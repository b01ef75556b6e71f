"""Quantities whose sign is told apart: by a column of sides, or by columns of longs and shorts."""

import re

import numpy as np
import polars as pl

from .._io import schema
from .book import EMPTY, FIRST_OBJECT, NUMBER, Column, Refusal, places_in
from .cells import trimmed_texts

_LONG = re.compile(r"long|l|b|buy(to(open|close|cover))?|bought|bot|bt[oc]")
_SHORT = re.compile(r"short(sell|sale)?|s|ss|sh|sell(short|to(open|close))?|sold|sld|st[oc]|written|write")
_SIGNS = {"+": 1.0, "1": 1.0, "+1": 1.0, "1.0": 1.0, "-1": -1.0, "-1.0": -1.0}


def sign_of(text: str) -> float | None:
    word = schema.simplified(text)
    return 1.0 if _LONG.fullmatch(word) else -1.0 if _SHORT.fullmatch(word) else _SIGNS.get(text)


def with_sides(quantity: Column, sides: pl.Series) -> Column:
    """A short position may be written with a minus sign or without."""
    texts = trimmed_texts(sides)
    distinct = texts.drop_nulls().unique().to_list()
    signs = [sign_of(text) for text in distinct]
    if (
        "short" in sides.name.lower()
        and (truths := [schema.TRUTH.get(x.lower()) for x in distinct]).count(None) == 0
    ):
        signs = [-1.0 if truth else 1.0 for truth in truths]
    # A column may mark only the short rows.
    sign = Column.listed([*signs, None if 1.0 in signs else 0.0]).take(places_in(texts, distinct))
    numbers, is_negative = quantity.numbers, quantity.numbers < 0
    signed = Column(np.where(sign.numbers < 0, -np.abs(numbers), numbers), quantity.codes, quantity.objects)
    unread = (
        (sign.codes == EMPTY) & (quantity.codes == NUMBER) & (texts.is_not_null().to_numpy() | (numbers > 0))
    )
    signed = signed.put(
        unread, Column.of(Refusal(f"column {sides.name} must say long or short for this quantity"))
    )
    against = Refusal(f"quantity must not be negative where column {sides.name} says long")
    return signed.put((sign.numbers > 0) & is_negative, Column.of(against))


def net_quantity(long: Column, short: Column) -> Column:
    numbers = np.where(long.codes == NUMBER, long.numbers, 0) - np.where(
        short.codes == NUMBER, abs(short.numbers), 0
    )
    net = Column(numbers, np.minimum(np.minimum(long.codes, short.codes), EMPTY).astype(np.int32))
    return net.put(long.codes >= FIRST_OBJECT, long).put(short.codes >= FIRST_OBJECT, short)
