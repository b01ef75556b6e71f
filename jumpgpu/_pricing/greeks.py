"""The Greeks by name, and how each follows from a method's derivatives."""

from collections.abc import Iterable

import numpy as np

from jumpgpu_backends import Array

from .._base.checks import InputError
from .._inputs.models import CGMY, NIG, Model
from .._problem.batch import Batch

_FROM_THE_SOLUTION = ("x", "xx", "time", "state")


def _recipes(model: type[Model]) -> dict[str, tuple[str, ...]]:
    """Each Greek of a model, with the derivatives that it is made from."""
    parameters = {f"d_{name}": ("state" if name == model._state else name,) for name in model._ranges}
    recipes = {"delta": ("x",), "gamma": ("x", "xx"), "theta": ("time",), "vega": _vega_parts(model)}
    recipes |= {"rho": ("rate",), "dividend_rho": ("dividend_yield",)} | parameters
    return {name: parts for name, parts in recipes.items() if parts}


def _vega_parts(model: type[Model]) -> tuple[str, ...]:
    if model._state:
        return ("state",)
    if issubclass(model, CGMY):
        return ("C", "sigma")
    if issubclass(model, NIG):
        return ("delta",)
    return ("sigma",) if "sigma" in model._ranges else ()


def resolve(greeks: Iterable[str] | str, model: Model | type[Model]) -> tuple[str, ...]:
    """The names asked for, checked."""
    names = tuple(greeks) if isinstance(greeks, Iterable) and not isinstance(greeks, str) else (greeks,)
    if not names:
        return ()
    known = tuple(_recipes(model if isinstance(model, type) else type(model)))
    if names == ("all",):
        return known
    for name in names:
        if name not in known:
            raise InputError(
                f"greeks must be 'all' or names among {', '.join(known)}; got {name!r}", "greeks"
            )
    return tuple(dict.fromkeys(names))


def needs(names: tuple[str, ...], model: Model) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The derivatives that a method reads off its solution, and the fields that it must bump."""
    if not names:
        return (), ()
    recipes = _recipes(type(model))
    parts = dict.fromkeys(part for name in names for part in recipes[name])
    solved = tuple(part for part in parts if part in _FROM_THE_SOLUTION)
    return solved, tuple(part for part in parts if part not in solved)


def in_money(name: str, derivatives: dict[str, Array], batch: Batch, spot: Array) -> Array:
    """A Greek of the price over the strike."""
    if name == "delta":
        return derivatives["x"] / spot
    if name == "gamma":
        return (derivatives["xx"] - derivatives["x"]) / spot**2
    if name == "vega":
        return _vega(derivatives, batch)
    (part,) = _recipes(type(batch.problems.model))[name]
    return derivatives[part]


def _vega(derivatives: dict[str, Array], batch: Batch) -> Array:
    model, problem = batch.problems.model, batch.problem
    if model._state:
        variance = batch.problems.get(model._state)[problem] if batch.state is None else batch.state
        return 2 * np.sqrt(variance) * derivatives["state"]
    if not isinstance(model, CGMY | NIG):
        return derivatives["sigma"]
    # With no volatility among the parameters, speed up the clock: the variance a year grows in proportion.
    small = np.full(len(batch.problems), 1e-3)
    volatility = np.sqrt(-2 * model.characteristic_exponent(small).real) / small
    powers = {"C": 2, "sigma": 1, "delta": 2}
    parts = (powers[k] * batch.problems.get(k)[problem] * derivatives[k] for k in _vega_parts(type(model)))
    return sum(parts) / np.where(volatility > 0, volatility, 1)[problem]
