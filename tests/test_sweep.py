"""A quick slice of benchmarks/sweep.py."""

import pytest

from hard_problems import TRAPS
from random_problems import draw
from sweep import judge


def _is_quick(index):
    problem = draw(index)
    return problem.tol >= (1e-4 if problem.model._state or problem.style.startswith("Barrier") else 1e-5)


@pytest.mark.parametrize("first", range(1000, 1120, 20))
def test_no_price_misses_its_tolerance_in_silence(first):
    outcomes = [judge(index) for index in range(first, first + 20) if _is_quick(index)]
    assert [outcome.index for outcome in outcomes if outcome.error.max() > 1] == []
    assert sum(outcome.checked.sum() for outcome in outcomes) >= 2.5 * len(outcomes) > 0


@pytest.mark.parametrize("index", range(2 * len(TRAPS)))
def test_nor_does_one_that_is_drawn_to_deceive(index):
    outcome = judge(index, hard=True)
    assert outcome.checked.any()
    assert outcome.error.max() <= 1
