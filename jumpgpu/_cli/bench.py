"""The bench command: what to measure, and how to show it."""

import json
import sys
from collections.abc import Sequence
from dataclasses import asdict
from math import inf, isfinite
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress

from jumpgpu_backends import Backend, choose_backend

from .._base.checks import InputError
from .._bench import jobs, machine, measure
from .._bench.measure import Pricing, Primitive, Throughput
from .flags import Text, Texts, Tol, about
from .info import summary
from .pictures import picture
from .terminal import print_table

_BATCHES = (1, 16, 256, 4096)
_LONGEST_RUN = 4.0
_MOST_PROBLEMS = 1 << 18


def bench(
    device: Annotated[Texts, about("cpu, cuda or cuda:N; may be repeated. By default, every device.")] = None,
    dtype: Annotated[Text, about("float64 or float32. By default, both.")] = None,
    batch: Annotated[
        list[int] | None,
        typer.Option(
            min=1,
            max=_MOST_PROBLEMS,
            help="Problems in a batch; may be repeated. By default 1, 16, 256 and 4096, as time allows.",
        ),
    ] = None,
    tol: Tol = 1e-4,
    seconds: Annotated[float, about("How long to repeat each measurement for.")] = 0.2,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")] = False,
    plot: Annotated[Path | None, about("Also draw the results, to a .png, .svg or .pdf.")] = None,
) -> None:
    _check(dtype, tol, seconds)
    found = machine.devices()
    names = device or [entry["device"] for entry in found if not entry["problem"]]
    dtypes = (dtype,) if dtype else machine.PRECISIONS
    chosen = (choose_backend(name, True, precision) for name in names for precision in dtypes)
    backends = list({(backend.name, backend.precision): backend for backend in chosen}.values())
    with picture("--plot", plot) as figure:
        pricings, throughputs, primitives = _run(backends, batch, tol, seconds)
        if as_json:
            record = {"format": 1, "versions": machine.versions(), "devices": found, "tol": tol}
            record |= {"jobs": _records(pricings), "throughput": _records(throughputs)}
            print(json.dumps(record | {"primitives": _records(primitives)}, indent=2))
        else:
            print(*(f"{entry['device']}: {summary(entry)}" for entry in found), sep="\n")
            _show(pricings, throughputs, primitives, tol)
        if figure:
            from .._bench.figure import draw

            draw(figure, throughputs, primitives)
    if not all(row.accurate for rows in (pricings, throughputs, primitives) for row in rows):
        raise typer.Exit(1)


def _check(dtype: str | None, tol: float, seconds: float) -> None:
    if dtype not in (None, "float64", "float32"):
        raise InputError(f"--dtype must be float64 or float32, got {dtype!r}", "dtype")
    if not 1e-7 <= tol < 1:
        raise InputError(f"--tol must be at least 1e-7 and below 1, got {tol:g}", "tol")
    if not 0 <= seconds <= 600:
        raise InputError(f"--seconds must be from 0 to 600, got {seconds:g}", "seconds")


def _run(
    backends: list[Backend], batches: list[int] | None, tol: float, seconds: float
) -> tuple[list[Pricing], list[Throughput], list[Primitive]]:
    sizes, longest = (sorted(set(batches)), inf) if batches else (list(_BATCHES), _LONGEST_RUN)
    tables: tuple[list[Any], list[Any], list[Any]] = [], [], []
    each = len(jobs.JOBS) + len(sizes) + len(measure.PRIMITIVES)
    # The bar is redrawn only between measurements, so that no other thread runs during one.
    console = Console(stderr=True)
    with Progress(
        console=console, transient=True, auto_refresh=False, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task("", total=each * len(backends))
        for done, backend in enumerate(backends):
            bar.update(task, completed=done * each, description=f"{backend.name} {backend.precision}")
            bar.refresh()
            measurements = (
                measure.pricings(backend, tol, seconds),
                measure.throughputs(backend, sizes, tol, seconds, longest),
                measure.primitives(backend, seconds),
            )
            for table, rows in zip(tables, measurements, strict=True):
                for row in rows:
                    table.append(row)
                    bar.update(task, advance=1, refresh=True)
    return tables


def _records(rows: Sequence[Pricing | Primitive]) -> list[dict[str, object]]:
    """JSON has no NaN."""
    return [asdict(row) | {"error": row.error if isfinite(row.error) else None} for row in rows]


def _show(
    pricings: list[Pricing], throughputs: list[Throughput], primitives: list[Primitive], tol: float
) -> None:
    _table(
        f"American options at tol {tol:g}. Errors are / strike. 'host' is its share of a GPU's time.",
        ("job", "prices", "prices/s", "host"),
        [(r, (r.job, f"{r.prices}", *_speed(r))) for r in pricings],
    )
    _table(
        "Strips of American puts under Merton, 101 strikes a problem.",
        ("problems", "prices/s", "host", "node-steps/s"),
        [(r, (f"{r.batch}", *_speed(r), f"{r.node_steps_per_second:.2e}")) for r in throughputs],
    )
    _table(
        "Primitives against memory bandwidth, on one thread if on the CPU. Errors are relative.\n"
        "The march can beat a copy, because its state stays in cache.",
        ("primitive", "GB/s", "of copy"),
        [(r, (r.primitive, f"{r.bytes_per_second / 1e9:.2f}", f"{r.share_of_copy:.1%}")) for r in primitives],
    )


def _speed(row: Pricing) -> tuple[str, str]:
    return f"{row.prices_per_second:.2e}", "" if row.host_share is None else f"{row.host_share:.0%}"


def _table(
    title: str, headings: tuple[str, ...], rows: list[tuple[Pricing | Primitive, tuple[str, ...]]]
) -> None:
    lines = [
        (x.device, x.dtype, *cells, f"{x.error:.1e}", "ok" if x.accurate else "FAILED") for x, cells in rows
    ]
    names = ("device", "dtype", *headings, "error", "check")
    print(f"\n{title}")
    print_table({name: [line[place] for line in lines] for place, name in enumerate(names)}, keys=3)
