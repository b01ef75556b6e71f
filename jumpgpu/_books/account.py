"""What the reader of a book must tell its user, gathered over the batches."""

import datetime as dt
from dataclasses import dataclass, field

from jumpgpu_backends import Array

from .._io.columns import listing
from .book import EMPTY, Book, Column, Future, Share

_NAMES_KEPT = 20


@dataclass
class Account:
    fields_read: set[str] = field(default_factory=set)
    flags_used: set[str] = field(default_factory=set)
    assumed: dict[str, str] = field(default_factory=dict)
    """The default that each field took."""
    notes: dict[str, str] = field(default_factory=dict)
    """By topic, so that each is given once."""
    _at_one_spot: set[str] = field(default_factory=set)

    def assume(self, book: Book, name: str, value: Column | float, text: str, where: Array = True) -> None:
        """Fill a field's empty rows with a value that nobody gave."""
        column = book.columns.get(name, Column.of(None).repeated(len(book)))
        value = value if isinstance(value, Column) else Column.of(value)
        if (where & (column.codes == EMPTY) & (value.codes != EMPTY)).any():
            before = self.assumed.get(name, text)
            self.assumed[name] = before if text in before.split(" or ") else f"{before} or {text}"
            book.columns[name] = column.filled(value, where)

    def watch(self, book: Book, today: dt.date | None, has_one_spot: bool) -> None:
        """Look out for what is allowed, but may not be meant."""
        expiring = (book.columns["expiry"].numbers == 0) & ~book.of_style(Share, Future)
        if today and not isinstance(today, dt.datetime) and expiring.any():
            self.notes["today"] = (
                f"options that expire on {today} are priced at the close; --date may have a time"
            )
        if "quantity" in book.columns and book.of_style(Future).any():
            self.notes["future"] = "futures are settled daily, so they add to the Greeks but not to the value"
        if has_one_spot and book.underlying is not None:
            self._at_one_spot.update(book.underlying.drop_nulls().unique().head(_NAMES_KEPT))
            if len(names := sorted(self._at_one_spot)) > 1:
                shown = listing(names[:4]) + " and others" * (len(names) > 4)
                self.notes["spot"] = f"one spot serves {shown}; --market gives each its own"
