"""Damaged chains end in a chain or in a message, and never in another exception."""

import random
import re
from pathlib import Path

import numpy as np
import pytest

import jumpgpu as jg

FILES = sorted((Path(__file__).parent / "chains").glob("*.csv"))
ODD_CELLS = (
    *(
        "",
        "-",
        "0",
        "-1",
        "1e308",
        "1e-320",
        "inf",
        "nan",
        "9" * 400,
        '"',
        "\0",
        "=1+1",
        "²",
        "١٢",
        "(",
        "1,5",
    ),
    *("0001-01-01T00:30+09:00", "9999-12-31 23:00-11:00", "2027-01-04", "1813305600000", "31 février 2027"),
    *(
        "Bid",
        "Ask",
        "Strike",
        "Calls",
        "Put",
        "P",
        "date",
        "Underlying",
        "days",
        "Last: x",
        "Date: 1 1 1 9:00",
    ),
    *("X-99JUN27-1-C", "X-18JUN27-0-P", "X270618C00000000", "SPX270618C00100000"),
)
ROUNDS = 20
GIVEN = {"spot": 100, "date": "2027-01-04", "style": "european", "expiry": "2027-06-18", "rate": 0.04}


def damaged(text, draw):
    rows = [line.split(",") for line in text.splitlines()]
    for _ in range(draw.randint(1, 3)):
        row, odd = draw.choice(rows), draw.choice(ODD_CELLS)
        place = draw.randrange(len(row))
        match draw.randrange(7):
            case 0:
                rows = rows[: draw.randint(1, len(rows))]
            case 1:
                rows = [cells[:place] + cells[place + 1 :] or [""] for cells in rows]
            case 2:
                rows.insert(draw.randrange(len(rows)), list(row))
            case 3:
                for cells in rows[1:]:
                    cells[place : place + 1] = [odd]
            case 4:
                row[place] = re.sub(r"\d", lambda _: str(draw.randrange(10)), row[place])
            case _:
                row[place] = odd
    return "\n".join(map(",".join, rows))


@pytest.mark.filterwarnings("ignore::jumpgpu._io.notes.ReadingNote")
@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_a_damaged_chain_is_read_or_refused(file, tmp_path):
    draw, outcomes = random.Random(file.stem), set()
    for _ in range(ROUNDS):
        (tmp_path / "chain.csv").write_text(damaged(file.read_text("utf-8"), draw), "utf-8")
        given = {name: value for name, value in GIVEN.items() if draw.random() < 0.85}
        try:
            chain = jg.read_chain(tmp_path / "chain.csv", **given)
        except jg.InputError:
            outcomes.add("refused")
        else:
            outcomes.add("read")
            assert np.all((chain.bid > 0) & (chain.bid <= chain.ask) & np.isfinite(chain.forward))
            assert repr(chain).startswith(str(len(chain)))
    assert outcomes == {"read", "refused"}
