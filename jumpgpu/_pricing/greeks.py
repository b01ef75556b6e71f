"""The Greeks by name, and how each follows from a method's derivatives."""

from collections.abc import Iterable

from jumpgpu_backends import Array

from .._base.checks import InputError
from .._inputs.fields import ranges_of
from .._inputs.models import Model, state_field
from .._problem.batch import Batch, Estimate, Values, estimate_of
from .._problem.bumps import volatility_field
from .._problem.method import Request

_FROM_THE_SOLUTION = ("x", "xx", "time", "state")
_NOT_IN_ALL = ("vanna", "volga", "charm")


def _recipes(model: type[Model]) -> dict[str, tuple[str, ...]]:
    """Each Greek of a model, with the derivatives that it is made from. Its own comes last."""
    state = state_field(model)
    vol = "state" if state else volatility_field(model)
    recipes = {"delta": ("x",), "gamma": ("x", "xx"), "theta": ("time",), "vega": (vol,)}
    recipes |= {"rho": ("rate",), "dividend_rho": ("dividend_yield",)}
    recipes |= {f"d_{name}": ("state" if name == state else name,) for name in ranges_of(model)}
    recipes |= {"vanna": ("x", vol, f"x {vol}"), "volga": (vol, f"{vol} {vol}"), "charm": ("time", "x time")}
    return {name: parts for name, parts in recipes.items() if all(parts)}


def resolve(greeks: Iterable[str] | str, model: Model | type[Model]) -> tuple[str, ...]:
    """The names asked for, checked."""
    names = (
        tuple(greeks) if isinstance(greeks, (tuple, Iterable)) and not isinstance(greeks, str) else (greeks,)
    )
    if not names:
        return ()
    known = tuple(_recipes(model if isinstance(model, type) else type(model)))
    if names == ("all",):
        return tuple(name for name in known if name not in _NOT_IN_ALL)
    for name in names:
        if name not in known:
            raise InputError(
                f"greeks must be 'all' or names among {', '.join(known)}; got {name!r}", "greeks"
            )
    return tuple(dict.fromkeys(names))


def request_for(names: tuple[str, ...], model: Model, tol: float) -> Request:
    if not names:
        return Request(tol)
    recipes = _recipes(type(model))
    parts = dict.fromkeys(part for name in names for part in recipes[name])
    solved = tuple(x for x in parts if x in _FROM_THE_SOLUTION)
    seconds = tuple(x for x in parts if " " in x)
    return Request(tol, solved, tuple(x for x in parts if x not in solved + seconds), seconds)


def in_money(name: str, values: Values, batch: Batch, spot: Array) -> Estimate:
    """A Greek of the price over the strike."""
    *first, own = (estimate_of(values, part) for part in _recipes(type(batch.problems.model))[name])
    if name == "gamma":
        return own.plus(first[0], -1.0).times(1 / spot**2)
    if name in ("vega", "vanna", "volga") and (variance := batch.problems.law.variance):
        state = (
            batch.by_row(variance.start) if batch.state is None else batch.backend.exact(batch.state[:, None])
        )
        own = own.times(4 * state).plus(first[0], 2.0) if name == "volga" else own.times(2 * state**0.5)
    return own.times(1 / spot) if name in ("delta", "vanna", "charm") else own
