"""Numbers as people write them: 0,25 and 1 234.5, 20% and 25bp, $100 and (3)."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from jumpgpu_backends import Array

from .._checks import InputError

_NOISE = r"[$€£¥₹\u200b\ufeff]|^'|^(?:usd|eur|gbp|chf|jpy)|(?:usd|eur|gbp|chf|jpy)$"
_EXPONENT = r"(?:e[+-]?\d+)?$"


def _pattern(point: str, group: str) -> str:
    """Digits in groups of three, or in India's twos and a three."""
    whole = rf"(?:\d*|[1-9]\d{{0,2}}(?:[{group}\s'\u2019]\d{{2,3}})*[{group}\s'\u2019]\d{{3}})"
    return rf"^[+-]?{whole}(?:[{point}]\d*)?{_EXPONENT}"


@dataclass
class NumberReader:
    """Reads the numeric columns of one file, and learns its decimal mark from them."""

    decimal: str | None = None
    """"." or "," if the user has said which."""
    delimiter: str | None = None
    """The file's, as `Table` gives it. Among semicolons, 1.234 may well be above a thousand."""
    _seen: set[str] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.decimal = {"point": ".", "comma": ","}.get(self.decimal or "", self.decimal)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be 'point' or 'comma', got {self.decimal!r}", "decimal")

    def read(self, columns: Sequence[pl.Series], lines: Array = None) -> list[pl.Series]:
        """Float columns, null where a cell is empty or not a number. Give all of a file's columns at once."""
        columns = [c if c.dtype.is_numeric() else c.cast(pl.String) for c in columns]
        plain = [column.cast(pl.Float64, strict=False) for column in columns]
        if (
            self.decimal == "." or (self.decimal is None and self.delimiter != ";" and "," not in self._seen)
        ) and all(
            numbers.null_count() == column.null_count()
            for numbers, column in zip(plain, columns, strict=True)
        ):
            return plain
        readings = {i: _both_ways(column) for i, column in enumerate(columns) if column.dtype == pl.String}
        for both in readings.values():
            self._seen.update(
                mark
                for mark, other in (".,", ",.")
                if (both[other].is_null() & both[mark].is_not_null()).any()
            )
        for i, both in readings.items():
            numbers = self._choose(both, columns[i], lines)
            plain[i] = columns[i].replace_strict(both["text"], numbers, default=None, return_dtype=pl.Float64)
        return plain

    def _choose(self, both: pl.DataFrame, column: pl.Series, lines: Array) -> pl.Series:
        if self.decimal:
            return both[self.decimal]
        # A workbook's numeric cells come with a point, whatever its text cells use.
        typed = self.delimiter is None
        if self._seen == {","} and not typed:
            return both[","].fill_null(both["."])
        doubtful = both.filter(pl.col(".") != pl.col(","))["text"]
        if self._seen == {"."}:
            doubtful = doubtful.clear()
        elif (typed and "." in self._seen) or (not self._seen and self.delimiter != ";"):
            doubtful = doubtful.filter(doubtful.str.contains(",", literal=True))
        if len(doubtful):
            place = "" if lines is None else f"line {lines[(column == doubtful[0]).arg_true()[0]]}, "
            raise InputError(
                f"{place}column {column.name}: {doubtful[0].strip()!r} may have a decimal mark or a "
                "thousands separator; say which mark is decimal with --decimal point or --decimal comma",
                "decimal",
            )
        return both["."].fill_null(both[","])


def _both_ways(column: pl.Series) -> pl.DataFrame:
    """Each distinct cell, with its value under each decimal mark."""
    cell = (
        pl.col("text")
        .str.normalize("NFKC")
        .str.strip_chars()
        .str.to_lowercase()
        .str.replace(r'^="(.*)"$', "$1")
    )
    cell = cell.str.replace_all(_NOISE, "").str.replace_all("[\u2212\u2013]", "-").str.strip_chars()
    cell = cell.str.replace(r"^\((.*)\)$", "-$1").str.replace(r"^([\d.,]+)-$", "-$1")
    per = (
        pl.when(cell.str.ends_with("%")).then(100).when(cell.str.contains("bps?$")).then(10_000).otherwise(1)
    )
    digits = cell.str.replace(r"\s*(?:%|bps?)$", "").str.replace(r"^([+-])\s+", "$1")

    def value(point: str, group: str) -> pl.Expr:
        bare = (
            pl.col("digits").str.replace_all(rf"[{group}\s'\u2019]", "").str.replace(",", ".", literal=True)
        )
        valid = pl.col("digits").str.contains(_pattern(point, group))
        return pl.when(valid).then(bare.cast(pl.Float64, strict=False) / pl.col("per")).alias(point)

    distinct = column.drop_nulls().unique(maintain_order=True).to_frame("text").lazy()
    return (
        distinct.with_columns(digits=digits, per=per)
        .select("text", value(".", ","), value(",", "."))
        .collect()
    )
