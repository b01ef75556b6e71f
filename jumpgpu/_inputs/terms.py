"""A contract as data. No solver, planner or bound knows more of a contract than this."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from .._base.arrays import Floats, Mask
from .._base.checks import InputError
from .._base.per_problem import PerProblem

_NO_DATES = np.zeros((1, 0))


class When(Enum):
    NEVER = "never"
    ALWAYS = "always"
    ON_DATES = "on dates"


class Payoff(NamedTuple):
    """What exercise pays, as the weight of each of three parts, or else as a function of (spot, strike).

    Beside a vanilla part, the other two are counted in strikes.
    """

    vanilla: float = 0.0
    """The call's or the put's payoff."""
    digital: float = 0.0
    """1 where that is above zero."""
    cash: float = 0.0
    """1 at any spot."""
    function: Callable[[Any, Any], Any] | None = None

    def evaluate(self, spot: Floats, strike: Floats) -> Floats:
        """The caller's function, on the host."""
        assert self.function
        try:
            paid = np.asarray(self.function(spot, strike)).astype(float, casting="same_kind", copy=False)
            return np.broadcast_to(paid, np.broadcast_shapes(spot.shape, strike.shape))
        except (TypeError, ValueError) as error:
            message = f"payoff must take arrays (spot, strike) and return numbers in their shape: {error}"
            raise InputError(message, "payoff") from error


VANILLA, DIGITAL = Payoff(vanilla=1.0), Payoff(digital=1.0)


@dataclass
class Terms(PerProblem):
    """Levels and amounts are in money."""

    payoff: Payoff
    is_call: Mask
    strike: Floats
    expiry: Floats
    exercise: When = When.NEVER
    """When the holder may take the payoff before expiry."""
    watch: When = When.NEVER
    """When the barriers are watched."""
    lower: Floats | None = None
    upper: Floats | None = None
    rebate: Floats | None = None
    """Paid at the hit or, if the contract knocks in, at expiry when there was none."""
    knocks_in: bool = False
    dates: Floats = None  # type: ignore[assignment]
    """(1, dates): those of whatever happens on dates, which are the same in every row."""

    shared = ("dates",)

    def __post_init__(self) -> None:
        self.dates = _NO_DATES if self.dates is None else np.reshape(self.dates, (1, -1))

    @property
    def in_strikes(self) -> bool:
        """Whether prices and `tol` are fractions of the strike, and not amounts of money."""
        return bool(self.payoff.vanilla or self.payoff.function)

    @property
    def is_american(self) -> bool:
        return self.exercise is When.ALWAYS

    @property
    def has_shaped_floor(self) -> bool:
        """Whether it may be exercised at any time for other than a line in the spot."""
        return self.is_american and self.payoff != VANILLA

    @property
    def becomes_american(self) -> bool:
        return self.knocks_in and self.is_american

    @property
    def is_path_free(self) -> bool:
        """Whether only the spot at expiry matters."""
        return self.exercise is When.NEVER and self.watch is When.NEVER

    @property
    def is_plain(self) -> bool:
        """Whether it is a call or a put with no barrier."""
        return self.payoff == VANILLA and self.watch is When.NEVER

    @property
    def has_two_barriers(self) -> bool:
        return self.lower is not None and self.upper is not None

    @property
    def scales(self) -> bool:
        """Whether no amount of money but the strike appears in it."""
        return self.watch is When.NEVER and not self.payoff.function

    def barriers(self) -> tuple[Floats, Floats]:
        """The lower and the upper, with 0 and infinity for none."""
        zero = 0.0 * self.strike
        return zero if self.lower is None else self.lower, zero + np.inf if self.upper is None else self.upper

    def is_hit(self, spot: Floats) -> Mask:
        lower, upper = self.barriers()
        return (spot <= lower) | (spot >= upper)

    def paid_at(self, spot: Floats) -> Floats:
        """The payoff in money, on the host."""
        if self.payoff.function:
            return self.payoff.evaluate(spot, self.strike)
        gain = np.where(self.is_call, 1, -1) * (spot - self.strike)
        vanilla, digital, cash, _ = self.payoff
        fixed = digital * np.heaviside(gain, 0.5) + cash
        return vanilla * np.maximum(gain, 0) + fixed * (self.strike if vanilla else 1)

    def without_barriers(self) -> "Terms":
        dates = self.dates if self.exercise is When.ON_DATES else _NO_DATES
        return self.changed(
            watch=When.NEVER, lower=None, upper=None, rebate=None, knocks_in=False, dates=dates
        )
