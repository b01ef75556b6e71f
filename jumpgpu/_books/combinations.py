"""A book made of flags alone: one row for each combination of their values."""

import math
from dataclasses import replace
from decimal import Decimal, InvalidOperation

import polars as pl

from .._base.checks import InputError
from .._inputs.contracts import Option
from .._inputs.market import Market
from .._inputs.models import Model
from .._io.dates import DateReader
from .._io.rows import Rows
from .._io.schedules import SCHEDULES
from . import header
from .faults import Faults
from .files import FileBook
from .given import Given
from .groups import groups
from .reading import BookReader

_MOST_ROWS = 2_000_000


def flag_values(name: str, text: str) -> list[str]:
    """The values in "90,100" or "80:120:5". A range includes its end."""
    if name in (*SCHEDULES, "underlying") or (name == "expiry" and DateReader("dmy").one(text)):
        return [text]
    parts = [part.strip() for part in text.split(",")]
    if any(part.count(":") not in (0, 2) or (":" in part and " " in part) for part in parts):
        return [text]
    return [value for part in parts for value in (_range(name, part) if ":" in part else [part])]


def _range(name: str, text: str) -> list[str]:
    unit = "%" if text.endswith("%") else ""
    try:
        start, stop, step = (Decimal(part.removesuffix(unit)) for part in text.split(":"))
        count = math.floor((stop - start) / step) + 1
    except (InvalidOperation, ArithmeticError, ValueError):
        count = 0
    if not 0 < count <= _MOST_ROWS:
        raise InputError(
            f"{name} must be a range start:stop:step of 1 to {_MOST_ROWS:,} values, got {text!r}", name
        )
    return [f"{start + i * step:f}{unit}" for i in range(count)]


def book_of_flags(given: Given) -> FileBook:
    texts = {name: text for name in header.book_fields() if isinstance(text := given.defaults.get(name), str)}
    values = {name: flag_values(name, text) for name, text in texts.items()}
    if (count := math.prod(map(len, values.values()))) > _MOST_ROWS:
        raise InputError(f"the flags give {count:,} options, and at most {_MOST_ROWS:,} can come from flags")
    frame = pl.DataFrame({"": [0]})
    for name in sorted(values, key=lambda name: name == "strike"):
        frame = frame.join(pl.DataFrame({name: values[name]}), how="cross", maintain_order="left_right")
    # Single values stay defaults, which are checked at once and reported if no row uses them.
    several = [name for name in values if len(values[name]) > 1]
    defaults = {name: value for name, value in given.defaults.items() if name not in several}
    given = replace(given, defaults=defaults, decimal=".")
    reader = BookReader(several, frame.select(several).head(1000), given, line_word=None)
    return FileBook(reader, list(values), iter([(Rows.of(frame.select(*values), 0), 1.0)]))


def objects_from_flags(given: Given) -> tuple[Option, Model, Market]:
    source = book_of_flags(given)
    rows, _ = next(source.batches)
    faults = Faults(source.reader.read(rows))
    made = [group.attempt(lambda *inputs: inputs, faults)[1] for group in groups(faults, in_pieces=False)]
    faults.raise_first()
    if len(made) != 1 or made[0] is None:
        raise InputError("the flags must give one style and one model")
    source.reader.give_notes()
    return made[0]
