"""The benchmark as a picture."""

from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np
from matplotlib.figure import Figure

from .measure import PRIMITIVES, Primitive, Throughput

Row = TypeVar("Row", Throughput, Primitive)


def draw(figure: Figure, throughputs: Sequence[Throughput], primitives: Sequence[Primitive]) -> None:
    figure.set(size_inches=(14, 4.2), layout_engine="constrained")
    prices, steps, memory = figure.subplots(1, 3)
    for label, rows in _series(throughputs):
        batches = [row.batch for row in rows]
        prices.loglog(batches, [row.prices_per_second for row in rows], "o-", label=label)
        steps.loglog(batches, [row.node_steps_per_second for row in rows], "o-")
    series = list(_series(primitives))
    for position, (_, measured) in enumerate(series):
        places = np.arange(len(measured)) + 0.8 * ((position + 0.5) / len(series) - 0.5)
        memory.barh(places, [row.bytes_per_second / 1e9 for row in measured], 0.8 / len(series))
    prices.set(title="American puts under Merton", xlabel="problems in the batch", ylabel="prices / s")
    steps.set(title="The march", xlabel="problems in the batch", ylabel="node-steps / s")
    memory.set(title="Primitives against a copy", xlabel="GB / s")
    memory.set_yticks(range(len(PRIMITIVES)), list(PRIMITIVES))
    memory.invert_yaxis()
    prices.legend()


def _series(rows: Sequence[Row]) -> Iterator[tuple[str, list[Row]]]:
    for device, dtype in dict.fromkeys((row.device, row.dtype) for row in rows):
        yield f"{device} {dtype}", [row for row in rows if (row.device, row.dtype) == (device, dtype)]
