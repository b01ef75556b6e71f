"""Remakes every timing in the manual: Markdown tables, and one picture. It needs the `peers` extra."""

import argparse
import importlib
import os
import sys
import time
from pathlib import Path

import tables

SECTIONS = {
    "headline": "chains",
    "market": "chains",
    "risk": "chains",
    "strips": "strips",
    "heston": "heston_strip",
    "batches": "batches",
    "books": "books",
    "fits": "fits",
    "methods": "methods_plot",
}
"""The module of `speed` that has each, as a function of that name."""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(SECTIONS)}; default: all")
    parser.add_argument("--write", action="store_true", help="put each in its place in the manual")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.sections if name not in SECTIONS]:
        parser.error(f"a section must be one of {', '.join(SECTIONS)}, got {unknown[0]!r}")
    # Before NumPy loads: a peer on one thread must not get more through it.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for name in arguments.sections or SECTIONS:
        start = time.perf_counter()
        made = getattr(importlib.import_module(f"speed.{SECTIONS[name]}"), name)()
        if hasattr(made, "savefig"):
            path = (tables.ROOT / "docs" / "images" if arguments.write else Path()) / f"{name}.png"
            made.savefig(path, dpi=100)
            print(f"wrote {path}")
        else:
            head, *rows = made
            print(f"<!-- {name} -->\n\n{(table := tables.markdown(head, rows))}\n", flush=True)
            if arguments.write:
                tables.write(name, table)
        print(f"{name} took {time.perf_counter() - start:.0f} s", file=sys.stderr)


if __name__ == "__main__":
    main()
