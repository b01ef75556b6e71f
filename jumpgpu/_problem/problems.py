"""The distinct problems of a call, on the host."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jumpgpu_backends import Array

from .._base.arrays import Floats, Ints, Mask
from .._base.lazy import lazy
from .._base.lone import compact, minimum, where
from .._base.per_problem import PerProblem
from .._inputs.curve import Pieces
from .._inputs.dividends import Payouts
from .._inputs.fields import map_fields, with_fields
from .._inputs.models import Law, Model, law_of, vega_powers
from .._inputs.terms import Terms

MARKET_FIELDS = ("rate", "dividend_yield")
PACE = "*volatility"
"""The volatility a year of a model that has none among its fields. It changes as if time ran faster."""


@dataclass
class Problems(PerProblem):
    """Every array, the model's parameters too, has one element a problem.

    One solve of a problem gives its value at every spot. Where the strike is the only amount of money in it, a
    price is the strike times a function of spot / strike: the strike is then 1 here, and that solve serves them all.
    """

    terms: Terms
    model: Model
    rate: Floats
    dividend_yield: Floats
    family: Ints
    """A label that problems share if they differ only in the strike. They may then share a mesh."""
    curves: dict[str, Pieces]
    """The fields that vary in time. Their arrays hold the mean to expiry (for sigma, the root mean square)."""
    dividends: Payouts | None = None
    on_future: bool = False

    def __len__(self) -> int:
        return len(self.rate)

    @property
    def expiry(self) -> Floats:
        return self.terms.expiry

    @lazy
    def law(self) -> Law:
        """With scalars for a lone problem."""
        return law_of(map_fields(self.model, compact) if len(self.rate) == 1 else self.model)

    def changed(self, **fields: Any) -> Self:
        copy = super().changed(**fields)
        if "model" in fields:
            copy.__dict__.pop("law", None)
        return copy

    def map(self, change: Callable[[Array], Array]) -> Self:
        curves = {name: curve.map(change) for name, curve in self.curves.items()}
        return PerProblem.map(self.changed(model=map_fields(self.model, change), curves=curves), change)

    def basics(self) -> tuple[Any, Floats, Floats, Floats]:
        """`is_call`, `expiry`, `rate` and `dividend_yield`, as scalars for a lone problem."""
        if len(self.rate) == 1:
            return self.terms.is_call[0], self.expiry[0], self.rate[0], self.dividend_yield[0]
        return self.terms.is_call, self.expiry, self.rate, self.dividend_yield

    def get(self, name: str) -> Floats:
        """The rate, the dividend yield or a parameter of the model."""
        if name == PACE:
            return np.atleast_1d(np.sqrt(-2 * self.law.exponent(1e-3j).real) / 1e-3)
        return getattr(self if name in MARKET_FIELDS else self.model, name)

    def now(self, name: str) -> Floats:
        return self.curves[name].at(0.0) if name in self.curves else self.get(name)

    def extremes(self, name: str) -> tuple[Floats, Floats]:
        """The least and the greatest value of one of those before expiry."""
        return self.curves[name].extremes(self.expiry) if name in self.curves else (self.get(name),) * 2

    def exercise_never_earns(self) -> Mask:
        """Whether, dividends aside, a call or a put is always worth more held than exercised."""
        # Exercising a put earns the rate on the strike and forgoes the yield on the spot; a call, the reverse.
        is_call, _, *rates = self.basics()
        (least_rate, most_rate), (least_yield, most_yield) = (
            map(compact, self.extremes(name)) if name in self.curves else (rate, rate)
            for name, rate in zip(MARKET_FIELDS, rates, strict=True)
        )
        return where(is_call, most_yield, most_rate) <= minimum(where(is_call, least_rate, least_yield), 0)

    def exercised_freely(self) -> Mask:
        """Whether exercise may pay between dates."""
        return (~self.exercise_never_earns() | (not self.terms.is_plain)) & self.terms.is_american

    def integral(self, name: str, time: Floats) -> Floats:
        """Its integral from now to `time` (for sigma, that of its square). The problems are the last axis."""
        power = 2 if name == "sigma" else 1
        return (
            self.curves[name].integral(time, power) if name in self.curves else self.get(name) ** power * time
        )

    def shifted(self, name: str, change: Floats) -> Self:
        """With `change` added to it at all times. A future keeps its lack of drift."""
        if name == PACE:
            factor = 1 + change / np.where((pace := self.get(PACE)) > 0, pace, 1)
            fields = {
                field: self.get(field) * factor**power for field, power in vega_powers(self.model).items()
            }
            return self.changed(model=with_fields(self.model, **fields))
        if self.on_future and name == "dividend_yield":
            return self
        if self.on_future and name == "rate":
            return self._shifted("rate", change)._shifted("dividend_yield", change)
        return self._shifted(name, change)

    def _shifted(self, name: str, change: Floats) -> Self:
        if name not in self.curves:
            return self._with(name, self.get(name) + change)
        curve = self.curves[name]
        moved = self.changed(curves=self.curves | {name: curve.changed(shift=curve.shift + change)})
        mean = moved.integral(name, self.expiry) / np.where(self.expiry > 0, self.expiry, 1)
        return moved._with(name, np.sqrt(mean) if name == "sigma" else mean)

    def with_means(self) -> Self:
        """With the mean of each curve filled in."""
        problems = self
        for name in self.curves:
            problems = problems._shifted(name, np.zeros(len(self)))
        return problems

    def _with(self, name: str, values: Floats) -> Self:
        if name in MARKET_FIELDS:
            return self.changed(**{name: values})
        return self.changed(model=with_fields(self.model, **{name: values}))
