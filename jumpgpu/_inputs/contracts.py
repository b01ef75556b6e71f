"""The options that can be priced."""

from collections.abc import Callable
from dataclasses import field
from typing import Any, ClassVar, Literal, Self

import numpy as np

from jumpgpu_backends import Array

from .._base.checks import InputError, Range, brief, check_size, require, to_times, to_words
from .fields import Fields, Parameter, parameter


class Option(Fields):
    """A call or a put. `kind` is "call", "put", or an array of them."""

    kind: Any = field(kw_only=False)
    strike: Parameter = parameter(above=0)

    _is_call: ClassVar[Array]
    _amounts: ClassVar[tuple[str, ...]] = ()
    """The terms that are in money, like the strike."""

    def __post_init__(self) -> None:
        if isinstance(self.kind, str) and self.kind in ("call", "put"):
            self.__dict__["_is_call"] = np.bool_(self.kind == "call")
        else:
            check_size("kind", self.kind)
            kind = to_words("kind", self.kind)
            calls = kind == "call"
            require(calls | (kind == "put"), "kind", kind, "'call' or 'put'")
            kind.flags.writeable = False
            self.__dict__.update(kind=kind, _is_call=calls)
        super().__post_init__()

    @property
    def _american(self) -> bool:
        return False

    @property
    def _dates(self) -> tuple[float, ...]:
        """When it may be exercised or its barrier is watched, if that is on dates."""
        return getattr(self, "dates", None) or ()

    def _payoff(self, spot: Array) -> Array:
        """What early exercise pays, in money."""
        return np.maximum(np.where(self._is_call, 1, -1) * (spot - self.strike), 0)

    def _arrays(self) -> dict[str, Array]:
        return {"kind": self._is_call} | super()._arrays()

    def _map(self, change: Callable[[Array], Array]) -> Self:
        mapped = super()._map(change)
        return mapped._with(_is_call=mapped.kind, kind=np.where(mapped.kind, "call", "put"))


def is_call(option: Option) -> Array:
    return option._is_call


class European(Option):
    """Exercised at `expiry`, in years."""

    expiry: Parameter = parameter(at_least=0)


class American(Option):
    """May be exercised at any time from now to `expiry`, in years."""

    expiry: Parameter = parameter(at_least=0)

    @property
    def _american(self) -> bool:
        return True


class Bermudan(Option):
    """May be exercised on `dates`, in years from now. They serve the whole batch, and the last is the expiry."""

    dates: Any

    def _validate(self) -> None:
        self.__dict__["dates"] = to_times("dates", self.dates)

    @property
    def expiry(self) -> float:
        return np.float64(self.dates[-1])


class Digital(Option):
    """Pays 1 at `expiry` if the spot is above the strike (a call) or below it (a put)."""

    expiry: Parameter = parameter(at_least=0)


class Barrier(Option):
    """A European option that dies (`knock="out"`) or comes alive ("in") when the spot reaches a barrier.

    Give `lower`, `upper` or both. They are watched continuously, or only on `dates`; a jump across one counts.
    A knock-out pays its `rebate` when it dies, and a knock-in pays it at expiry if it never came alive.
    """

    expiry: Parameter = parameter(at_least=0)
    lower: Parameter = parameter(above=0, default=None)
    upper: Parameter = parameter(above=0, default=None)
    knock: Literal["out", "in"] = "out"
    rebate: Parameter = parameter(at_least=0, default=0.0)
    dates: Any = None

    _amounts: ClassVar[tuple[str, ...]] = ("lower", "upper", "rebate")

    def _convert(self, name: str, value: Any, allowed: Range) -> Any:
        return (
            None if value is None and name in ("lower", "upper") else super()._convert(name, value, allowed)
        )

    def _validate(self) -> None:
        if not isinstance(self.knock, str) or self.knock not in ("out", "in"):
            raise InputError(f"knock must be 'out' or 'in', got {brief(self.knock)}", "knock")
        if self.lower is None and self.upper is None:
            raise InputError("a Barrier needs lower, upper or both, got neither", "lower")
        if self.lower is not None and self.upper is not None:
            require(self.lower < self.upper, "lower", self.lower, "below upper")
        if self.dates is not None:
            self.__dict__["dates"] = to_times("dates", self.dates)

    def _is_hit(self, spot: Array) -> Array:
        lower, upper = 0 if self.lower is None else self.lower, np.inf if self.upper is None else self.upper
        return (spot <= lower) | (spot >= upper)


class Custom(Option):
    """Pays `payoff(spot, strike)` at `expiry` or, with `early_exercise`, whenever its holder chooses.

    The function takes NumPy arrays that broadcast. The strike sets the scale of the tolerance.
    """

    kind: Any = field(default="put", init=False, repr=False)
    payoff: Callable[[Array, Array], Array]
    expiry: Parameter = parameter(at_least=0)
    early_exercise: bool = False

    def _validate(self) -> None:
        if not callable(self.payoff):
            raise InputError(
                f"payoff must be a function of (spot, strike), got {brief(self.payoff)}", "payoff"
            )
        if not isinstance(self.early_exercise, bool | np.bool_):
            message = f"early_exercise must be True or False, got {brief(self.early_exercise)}"
            raise InputError(message, "early_exercise")

    @property
    def _american(self) -> bool:
        return bool(self.early_exercise)

    def _payoff(self, spot: Array) -> Array:
        return self.strike * self._paid(np.log(spot / self.strike), self.strike)

    def _paid(self, log_moneyness: Array, strike: Array) -> Array:
        """The payoff in units of the strike."""
        spot = strike * np.exp(log_moneyness)
        try:
            paid = np.asarray(self.payoff(spot, strike)).astype(float, casting="same_kind", copy=False)
            return np.broadcast_to(paid, spot.shape) / strike
        except (TypeError, ValueError) as error:
            message = f"payoff must take arrays (spot, strike) and return numbers in their shape: {error}"
            raise InputError(message, "payoff") from error
