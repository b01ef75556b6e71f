"""The Greeks by name, and how each follows from a method's derivatives."""

from collections.abc import Iterable

from jumpgpu_backends import Array

from ._fields import InputError
from ._models import Model

_DERIVATIVES = {"delta": ("x",), "gamma": ("x", "xx"), "theta": ("time",)}


def resolve(greeks: Iterable[str] | str, model: Model) -> tuple[str, ...]:
    """The names asked for, checked."""
    known = (*_DERIVATIVES, *([f"d_{model._state}"] if model._state else []))
    names = tuple(greeks) if isinstance(greeks, Iterable) and not isinstance(greeks, str) else (greeks,)
    if names == ("all",):
        return known
    for name in names:
        if name not in known:
            raise InputError(
                f"greeks must be 'all' or names among {', '.join(known)}; got {name!r}", "greeks"
            )
    return tuple(dict.fromkeys(names))


def derivatives_for(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(needed for name in names for needed in _DERIVATIVES.get(name, ("state",))))


def in_money(name: str, derivatives: dict[str, Array], spot: Array) -> Array:
    """A Greek of the price over the strike."""
    if name == "delta":
        return derivatives["x"] / spot
    if name == "gamma":
        return (derivatives["xx"] - derivatives["x"]) / spot**2
    return derivatives["time" if name == "theta" else "state"]
