"""The options that can be priced. Each describes itself as `Terms`."""

from collections.abc import Callable
from dataclasses import field
from typing import Any, ClassVar, Literal, Protocol, Self, TypeAlias

import numpy as np

from .._base.arrays import HostArray, Mask
from .._base.checks import InputError, brief, check_flag, require, to_times, to_words
from .fields import Fields, Parameter, parameter
from .terms import DIGITAL, VANILLA, Payoff, Terms, When


class _Column(Protocol):
    def __array__(self) -> Any: ...


_Word: TypeAlias = Literal["call", "put", "Call", "Put", "CALL", "PUT", "c", "p", "C", "P"]
Kind: TypeAlias = _Word | list[Any] | tuple[Any, ...] | _Column
"""Not any sequence, since a misspelt word would be one."""


class Option(Fields):
    """A contract. `kind` is "call" or "put" (or "C" or "P", in any letter case), or an array of them."""

    kind: Kind = field(kw_only=False)
    strike: Parameter = parameter(above=0)

    _is_call: ClassVar[Mask]
    _other_terms: ClassVar[Terms | None] = None

    def __post_init__(self) -> None:
        if isinstance(self.kind, str) and self.kind in ("call", "put"):
            self.__dict__["_is_call"] = np.bool_(self.kind == "call")
        else:
            if isinstance(axes := getattr(self.kind, "dims", None), tuple):
                self.__dict__["_axes"] = {"kind": axes}
            self.__dict__.update(_kinds(_read_kind(self.kind)))
        super().__post_init__()

    def _terms(self) -> Terms:
        raise InputError(
            f"option must be a contract such as jumpgpu.American(...), got {brief(self)}", "option"
        )

    def _arrays(self) -> dict[str, HostArray]:
        return {"kind": self._is_call} | super()._arrays()

    def _map(self, change: Callable[[HostArray], HostArray]) -> Self:
        mapped: Any = super()._map(change)
        return mapped._with(**_kinds(mapped.kind))


def _read_kind(kind: object) -> Mask:
    words = given = to_words("kind", kind)
    if not ((words == "call") | (words == "put")).all():
        words = np.strings.lower(words)
    calls = (words == "call") | (words == "c")
    require(calls | (words == "put") | (words == "p"), "kind", given, "'call' or 'put'")
    return calls


def _kinds(calls: Mask) -> dict[str, Any]:
    words = np.where(calls, "call", "put")
    words.flags.writeable = False
    return {"kind": words if words.ndim else str(words), "_is_call": calls}


def terms_of(option: Option) -> Terms:
    return option._other_terms or option._terms()


def with_terms(option: Option, terms: Terms) -> Option:
    """A copy that is priced on other terms, which may have an expiry of any shape."""
    return option._with(_other_terms=terms, expiry=terms.expiry)


def is_call(option: Option) -> Mask:
    return option._is_call


class European(Option):
    """Exercised at `expiry`, in years."""

    expiry: Parameter = parameter(at_least=0)

    def _terms(self) -> Terms:
        return Terms(VANILLA, self._is_call, self.strike, self.expiry)


class American(Option):
    """May be exercised at any time from now to `expiry`, in years."""

    expiry: Parameter = parameter(at_least=0)

    def _terms(self) -> Terms:
        return Terms(VANILLA, self._is_call, self.strike, self.expiry, When.ALWAYS)


class Bermudan(Option):
    """May be exercised on `dates`, in years from now. They serve the whole batch, and the last is the expiry."""

    dates: Any

    def _validate(self) -> None:
        self.__dict__["dates"] = to_times("dates", self.dates)

    @property
    def expiry(self) -> Parameter:
        return np.float64(self.dates[-1])

    def _terms(self) -> Terms:
        return Terms(VANILLA, self._is_call, self.strike, self.expiry, When.ON_DATES, dates=self.dates)


class Digital(Option):
    """Pays 1 at `expiry` if the spot is above the strike (a call) or below it (a put)."""

    expiry: Parameter = parameter(at_least=0)

    def _terms(self) -> Terms:
        return Terms(DIGITAL, self._is_call, self.strike, self.expiry)


class Barrier(Option):
    """An option that dies (`knock="out"`) or comes alive ("in") when the spot reaches a barrier.

    Give `lower`, `upper` or both. They are watched continuously, or only on `dates`; a jump across one counts.
    A knock-out pays its `rebate` when it dies, and a knock-in pays it at expiry if it never came alive.
    With `early_exercise` it is American while it is alive. A `digital` one pays 1 in the money.
    """

    expiry: Parameter = parameter(at_least=0)
    lower: Parameter = parameter(above=0, default=None)
    upper: Parameter = parameter(above=0, default=None)
    knock: Literal["out", "in"] = "out"
    rebate: Parameter = parameter(at_least=0, default=0.0)
    dates: Any = None
    early_exercise: bool = False
    digital: bool = False

    _optional: ClassVar[tuple[str, ...]] = ("lower", "upper")

    def _validate(self) -> None:
        if not isinstance(self.knock, str) or self.knock not in ("out", "in"):
            raise InputError(f"knock must be 'out' or 'in', got {brief(self.knock)}", "knock")
        _check_barriers(self)
        check_flag("early_exercise", self.early_exercise)
        check_flag("digital", self.digital)
        if self.dates is not None:
            self.__dict__["dates"] = to_times("dates", self.dates)

    def _terms(self) -> Terms:
        return Terms(
            *(DIGITAL if self.digital else VANILLA, self._is_call, self.strike, self.expiry),
            exercise=When.ALWAYS if self.early_exercise else When.NEVER,
            watch=When.ALWAYS if self.dates is None else When.ON_DATES,
            lower=self.lower,
            upper=self.upper,
            rebate=self.rebate,
            knocks_in=self.knock == "in",
            dates=self.dates,
        )


class Touch(Option):
    """Pays 1 according to whether the spot reaches `lower` or `upper` by `expiry`. Give either or both.

    It `pays` at the "hit", at "expiry" if there was a hit, or at expiry on a "miss". A jump across a level counts.
    """

    kind: Kind = field(default="put", init=False, repr=False)
    strike: Parameter = field(default=None, init=False, repr=False)
    expiry: Parameter = parameter(at_least=0)
    lower: Parameter = parameter(above=0, default=None)
    upper: Parameter = parameter(above=0, default=None)
    pays: Literal["hit", "expiry", "miss"] = "hit"

    _optional: ClassVar[tuple[str, ...]] = ("lower", "upper")

    def _validate(self) -> None:
        if not isinstance(self.pays, str) or self.pays not in ("hit", "expiry", "miss"):
            raise InputError(f"pays must be 'hit', 'expiry' or 'miss', got {brief(self.pays)}", "pays")
        _check_barriers(self)

    def _terms(self) -> Terms:
        at_hit = float(self.pays == "hit")
        # A level stands in for the strike, from which the spot is measured.
        level = self.upper if self.lower is None else self.lower
        return Terms(
            *(Payoff(cash=1 - at_hit), self._is_call, level, self.expiry),
            watch=When.ALWAYS,
            lower=self.lower,
            upper=self.upper,
            rebate=np.array(at_hit),
            knocks_in=self.pays == "expiry",
        )


def _check_barriers(option: Barrier | Touch) -> None:
    if option.lower is None and option.upper is None:
        raise InputError(f"a {type(option).__name__} needs lower, upper or both, got neither", "lower")
    if option.lower is not None and option.upper is not None:
        require(option.lower < option.upper, "lower", option.lower, "below upper")


class Custom(Option):
    """Pays `payoff(spot, strike)` at `expiry` or, with `early_exercise`, whenever its holder chooses.

    The function takes NumPy arrays that broadcast. The strike sets the scale of the tolerance.
    """

    kind: Kind = field(default="put", init=False, repr=False)
    payoff: Callable[[Any, Any], Any]
    expiry: Parameter = parameter(at_least=0)
    early_exercise: bool = False

    def _validate(self) -> None:
        if not callable(self.payoff):
            raise InputError(
                f"payoff must be a function of (spot, strike), got {brief(self.payoff)}", "payoff"
            )
        check_flag("early_exercise", self.early_exercise)

    def _terms(self) -> Terms:
        exercise = When.ALWAYS if self.early_exercise else When.NEVER
        return Terms(Payoff(function=self.payoff), self._is_call, self.strike, self.expiry, exercise)
