"""Numbers as people write them: 0,25 and 1 234.5, 20% and 25bp, $100 and (3)."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import polars as pl

from .._base.arrays import Ints
from .._base.checks import InputError

_NOISE = r"[$€£¥₹\u200b\ufeff]|^'|^(?:usd|eur|gbp|chf|jpy)|(?:usd|eur|gbp|chf|jpy)$"
HAS_UNIT = "(?i)%|bp"
"""A cell with a unit of its own takes none from its column."""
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
    """The marks that some cell has shown to be decimal, by being no number under the other."""

    def __post_init__(self) -> None:
        self.decimal = {"point": ".", "comma": ","}.get(self.decimal or "", self.decimal)
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be 'point' or 'comma', got {self.decimal!r}", "decimal")

    def read(self, columns: Sequence[pl.Series], lines: Ints | None = None) -> list[pl.Series]:
        """Float columns, null where a cell is empty or not a number. Give all of a file's columns at once."""
        columns = [c if c.dtype.is_numeric() else c.cast(pl.String) for c in columns]
        plain = [column.cast(pl.Float64, strict=False) for column in columns]
        all_read = all(x.null_count() == c.null_count() for x, c in zip(plain, columns, strict=True))
        if all_read and self._point_is_decimal():
            return plain
        readings = {i: _both_ways(column) for i, column in enumerate(columns) if column.dtype == pl.String}
        for both in readings.values():
            for mark, other in (".,", ",."):
                if (both[mark].is_not_null() & both[other].is_null()).any():
                    self._seen.add(mark)
        for i, both in readings.items():
            numbers = self._choose(both, columns[i], lines)
            plain[i] = columns[i].replace_strict(both["text"], numbers, default=None, return_dtype=pl.Float64)
        return plain

    def _point_is_decimal(self) -> bool:
        if self.decimal:
            return self.decimal == "."
        return self.delimiter != ";" and "," not in self._seen

    def _choose(self, both: pl.DataFrame, column: pl.Series, lines: Ints | None) -> pl.Series:
        """The value of each text in `both`. A text that has two must be settled by the marks seen."""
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
    """Each distinct cell as "text", with its value under each decimal mark as "." and ","."""
    cell = _tidied(pl.col("text"))
    is_percent, is_basis_points = cell.str.ends_with("%"), cell.str.contains("bps?$")
    per = pl.when(is_percent).then(100).when(is_basis_points).then(10_000).otherwise(1)
    digits = cell.str.replace(r"\s*(?:%|bps?)$", "").str.replace(r"^([+-])\s+", "$1")
    distinct = column.drop_nulls().unique(maintain_order=True).to_frame("text").lazy()
    parts = distinct.with_columns(digits=digits, per=per)
    return parts.select("text", _value(".", ","), _value(",", ".")).collect()


def _tidied(cell: pl.Expr) -> pl.Expr:
    """Without a spreadsheet's ="..." or a currency, and with -3 for (3) and 3-."""
    cell = cell.str.normalize("NFKC").str.strip_chars().str.to_lowercase()
    cell = cell.str.replace(r'^="(.*)"$', "$1").str.replace_all(_NOISE, "")
    cell = cell.str.replace_all("[\u2212\u2013]", "-").str.strip_chars()
    return cell.str.replace(r"^\((.*)\)$", "-$1").str.replace(r"^([\d.,]+)-$", "-$1")


def _value(point: str, group: str) -> pl.Expr:
    digits = pl.col("digits")
    bare = digits.str.replace_all(rf"[{group}\s'\u2019]", "").str.replace(",", ".", literal=True)
    value = bare.cast(pl.Float64, strict=False) / pl.col("per")
    return pl.when(digits.str.contains(_pattern(point, group))).then(value).alias(point)
