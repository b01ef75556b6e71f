"""Finds the distinct rows of a table."""

from typing import Any

import numpy as np

from .arrays import Ints


def distinct_rows(columns: list[Any]) -> tuple[Ints, Ints]:
    """The first row of each distinct set of values, and each row's set, numbered in order of appearance."""
    key = np.zeros(len(columns[0]), np.uint64)
    for column in columns:
        key ^= np.asarray(column, np.float64).view(np.uint64)
        key *= np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    # Rows of one problem usually stand together, so only the first of each run is sorted.
    starts_run = np.concatenate([[True], key[1:] != key[:-1]])
    runs = np.flatnonzero(starts_run)
    _, first, label = np.unique(key[runs], return_index=True, return_inverse=True)
    first, label = runs[first], label[np.cumsum(starts_run) - 1]
    if not all(np.array_equal(column[first][label], column) for column in columns):
        _, first, label = np.unique(np.stack(columns, axis=1), axis=0, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[label]
