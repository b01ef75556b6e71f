"""Spot, rates and dividends."""

from collections.abc import ItemsView, Iterator, Mapping
from contextlib import suppress
from typing import Any, ClassVar

import numpy as np

from jumpgpu_backends import Array

from .._base.checks import MAX_DATES, InputError, Range, brief, require, to_numbers
from .fields import Fields, Parameter, parameter


class Market(Fields):
    """The spot price, and the continuously compounded interest rate and dividend yield as decimals.

    `rate` and `dividend_yield` may be a `Curve`. `dividends` are (time, amount) pairs, the same for the whole
    batch: at each time the spot drops by the amount, but not below zero.
    """

    spot: Parameter = parameter(above=0)
    rate: Parameter = parameter(default=0.0)
    dividend_yield: Parameter = parameter(default=0.0)
    dividends: Any = ()

    _takes_curve: ClassVar[tuple[str, ...]] = ("rate", "dividend_yield")

    def _validate(self) -> None:
        if isinstance(self.dividends, tuple) and not self.dividends:
            return
        times, amounts = _pairs(self.dividends).T
        require(times > 0, "dividends", times, "paid at times above 0")
        require(amounts >= 0, "dividends", amounts, "amounts of at least 0")
        self.__dict__["dividends"] = tuple(sorted(map(tuple, np.column_stack([times, amounts]).tolist())))

    @property
    def _paid(self) -> tuple[tuple[float, float], ...]:
        return self.dividends and tuple(pair for pair in self.dividends if pair[1])


def _pairs(given: Any) -> Array:
    listed = given.items() if isinstance(given, Mapping) else () if given is None else given
    with suppress(InputError):
        pairs = to_numbers(
            "dividends", list(listed) if isinstance(listed, Iterator | ItemsView) else listed, Range()
        )
        if not pairs.size or (pairs.shape[1:] == (2,) and len(pairs) <= MAX_DATES):
            return pairs.reshape(-1, 2)
    message = (
        f"dividends must be up to {MAX_DATES} (time, amount) pairs of finite numbers, got {brief(given)}"
    )
    raise InputError(message, "dividends")
