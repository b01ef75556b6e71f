"""Quantities whose sign is told apart: by a column of sides, or by columns of longs and shorts."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from .._io import schema
from .._io.texts import distinct_texts, trimmed_texts
from .column import EMPTY, FIRST_OBJECT, NUMBER, Column, Refusal

_LONG = re.compile(r"long|l|b|buy(to(open|close|cover))?|bought|bot|bt[oc]")
_SHORT = re.compile(r"short(sell|sale)?|s|ss|sh|sell(short|to(open|close))?|sold|sld|st[oc]|written|write")
_SIGNS = {"+": 1.0, "1": 1.0, "+1": 1.0, "1.0": 1.0, "-1": -1.0, "-1.0": -1.0}


def sign_of(text: str) -> float | None:
    word = schema.simplified(text)
    return 1.0 if _LONG.fullmatch(word) else -1.0 if _SHORT.fullmatch(word) else _SIGNS.get(text)


def with_sides(quantity: Column, sides: pl.Series) -> Column:
    """A short position may be written with a minus sign or without."""
    texts = trimmed_texts(sides)
    signs = {text: sign_of(text) for text in distinct_texts(texts)}
    if "short" in sides.name.lower() and all(text.lower() in schema.TRUTH for text in signs):
        signs = {text: -1.0 if schema.TRUTH[text.lower()] else 1.0 for text in signs}
    # A column may mark only the short rows.
    sign = Column.of_texts(texts, signs.get, otherwise=None if 1.0 in signs.values() else 0.0)
    numbers = quantity.numbers
    unread = sign.is_empty & (quantity.codes == NUMBER) & (texts.is_not_null().to_numpy() | (numbers > 0))
    signed = replace(quantity, numbers=np.where(sign.numbers < 0, -np.abs(numbers), numbers))
    signed = signed.put(unread, Refusal(f"column {sides.name} must say long or short for this quantity"))
    against = Refusal(f"quantity must not be negative where column {sides.name} says long")
    return signed.put((sign.numbers > 0) & (numbers < 0), against)


def net_quantity(long: Column, short: Column) -> Column:
    bought, sold = (np.where(leg.codes == NUMBER, leg.numbers, 0) for leg in (long, short))
    net = Column(bought - abs(sold), np.minimum(np.minimum(long.codes, short.codes), EMPTY).astype(np.int32))
    return net.put(long.codes >= FIRST_OBJECT, long).put(short.codes >= FIRST_OBJECT, short)
