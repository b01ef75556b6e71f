"""Limits on what must be held in memory at once. Books in text or Parquet stream, and may be of any length."""

from .._base.checks import InputError

WHOLE_FILE_BYTES = 1 << 28
"""Of a chain, a model file or a workbook."""
UNPACKED_BYTES = 1 << 31
"""Of a workbook's contents."""
LINE_CHARACTERS = 1 << 24
COLUMNS = 1 << 14
SPARSE_CELLS = 1 << 22
"""Empty cells that a file does not spell out, beyond some for each that it does."""


def is_too_sparse(cells: int, written: int) -> bool:
    return cells > SPARSE_CELLS + 16 * written


def check_columns(count: int) -> None:
    if count > COLUMNS:
        raise InputError(f"a table must have at most {COLUMNS:,} columns, got {count:,}")


def check_bytes(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{what} must be at most {limit >> 20:,} MB, got {size / 2**20:,.0f} MB")
