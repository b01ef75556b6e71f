"""Limits on what must be held in memory at once. Books in text or Parquet stream, and may be of any length."""

from .._base.checks import InputError

WHOLE_FILE_BYTES = 1 << 28
"""Of a chain, a model file or a workbook."""
UNPACKED_BYTES = 1 << 31
"""Of a workbook's contents."""
LINE_CHARACTERS = 1 << 24


def check_bytes(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(f"{what} must be at most {limit >> 20:,} MB, got {size / 2**20:,.0f} MB")
