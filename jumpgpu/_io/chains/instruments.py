"""The names that crypto exchanges give to options, which are European and expire at 08:00 UTC."""

import datetime as dt
import re

from ..dates import DateReader
from ..symbols import Contract

_NAME = re.compile(
    r"([A-Z0-9]+(?:[_-]USD[CT]?)?)-(?:(\d\d?[A-Z]{3}\d\d)|(\d{6}))-(\d+(?:[D.]\d+)?)-([CP])(?:-USD[CT])?"
)


def parse_instrument(text: str) -> Contract | None:
    """The contract that a name such as BTC-9JUN27-9875-P or BTC-USD-270609-9875-P stands for, or None."""
    if not (found := _NAME.fullmatch(text.strip().upper())):
        return None
    root, in_words, in_digits, strike, kind = found.groups()
    day = in_words or f"20{in_digits}"
    if (date := DateReader().read([day]).get(day)) is None:
        return None
    expiry = dt.datetime.combine(date, dt.time(8), dt.UTC)
    return Contract(root, expiry, "call" if kind == "C" else "put", float(strike.replace("D", ".")))
