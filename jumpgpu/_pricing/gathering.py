"""Collects the rows of a call into its `Result`."""

from typing import Any

import numpy as np

from jumpgpu_backends import Array, Backend
from jumpgpu_backends.frameworks import framework_of, from_backend

from .._base.arrays import Ints
from .._base.checks import as_type_of
from .._problem.batch import Values, error_of, put_rows
from .._problem.status import OK
from .planning import Table
from .result import Result


class Gathering:
    """Holds (rows, width) arrays: on the device if the inputs were there and it does the work, else on the host."""

    def __init__(
        self, table: Table, greeks: tuple[str, ...], precision: str, like: Array, backend: Backend | None
    ) -> None:
        self._table, self._like, self._greeks = table, like, greeks
        self._device = backend if backend and like is not None and backend.holds(like) else None
        names = "price", "error", *greeks, *map(error_of, greeks)
        xp = self._device.xp if self._device else np
        place: dict[str, Any] = {"device": self._device.device} if self._device else {}
        self._columns = {name: xp.empty(table.size, dtype=getattr(xp, precision), **place) for name in names}
        self._codes = np.empty(table.size, np.int8)

    def put(self, rows: Ints, columns: Values, codes: Array, backend: Backend | None) -> None:
        """Arrays of a `backend`, or else of the host. Threads may put different rows at once."""
        if backend and backend.xp is not np:
            codes = backend.download(backend.xp.astype(codes, backend.xp.int8))
        place = int(rows[0]) if len(rows) == 1 else rows
        self._codes[place] = codes
        if self._device:
            columns = {name: self._device.cast(values) for name, values in columns.items()}
            self._columns = put_rows(self._columns, rows, columns, self._device)
            return
        for name, values in columns.items():
            self._columns[name][place] = backend.download(values) if backend else values

    def result(self, device: str) -> Result:
        shaped, codes = self._table.shaped, self._table.shaped(np, self._codes)
        if self._device:
            named = {name: shaped(self._device.xp, values) for name, values in self._columns.items()}
            if framework_of(self._like):
                named = {name: from_backend(values, self._like) for name, values in named.items()}
        else:
            named = {
                name: as_type_of(self._like, shaped(np, values)) for name, values in self._columns.items()
            }
        return Result(
            named.pop("price"),
            named.pop("error"),
            as_type_of(self._like, np.asarray(codes == OK)),
            {name: named[name] for name in self._greeks},
            device,
            codes[()],
            {name: named[error_of(name)] for name in self._greeks},
        )
