"""The Greeks by name, and how each follows from a method's derivatives."""

from collections.abc import Iterable

import numpy as np

from jumpgpu_backends import Array

from .._base.checks import InputError
from .._inputs.fields import ranges_of
from .._inputs.models import SHIFT, Model, has_local_vol, state_field, vega_powers
from .._problem.batch import Batch, Values

_FROM_THE_SOLUTION = ("x", "xx", "time", "state")


def _recipes(model: type[Model]) -> dict[str, tuple[str, ...]]:
    """Each Greek of a model, with the derivatives that it is made from."""
    fields, state = ranges_of(model), state_field(model)
    vega = ("state",) if state else (*vega_powers(model),) or ("sigma",) * ("sigma" in fields)
    vega = (SHIFT,) if has_local_vol(model) else vega
    recipes = {"delta": ("x",), "gamma": ("x", "xx"), "theta": ("time",), "vega": vega}
    recipes |= {"rho": ("rate",), "dividend_rho": ("dividend_yield",)}
    recipes |= {f"d_{name}": ("state" if name == state else name,) for name in fields}
    return {name: parts for name, parts in recipes.items() if parts}


def resolve(greeks: Iterable[str] | str, model: Model | type[Model]) -> tuple[str, ...]:
    """The names asked for, checked."""
    names = (
        tuple(greeks) if isinstance(greeks, (tuple, Iterable)) and not isinstance(greeks, str) else (greeks,)
    )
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


def in_money(name: str, values: Values, batch: Batch, spot: Array) -> Array:
    """A Greek of the price over the strike."""
    if name == "delta":
        return values["x"] / spot
    if name == "gamma":
        return (values["xx"] - values["x"]) / spot**2
    if name == "vega":
        return _vega(values, batch)
    (part,) = _recipes(type(batch.problems.model))[name]
    return values[part]


def _vega(values: Values, batch: Batch) -> Array:
    problems, law = batch.problems, batch.problems.law
    if law.variance:
        state = (
            batch.by_row(law.variance.start)
            if batch.state is None
            else batch.backend.exact(batch.state[:, None])
        )
        return 2 * batch.backend.xp.sqrt(state) * values["state"]
    if not (powers := vega_powers(problems.model)):
        return values[SHIFT if law.local else "sigma"]
    # With no volatility among the parameters, speed up the clock: the variance a year grows in proportion.
    volatility = np.sqrt(-2 * law.exponent(1e-3j).real) / 1e-3
    weights = {
        name: power * problems.get(name) / np.where(volatility > 0, volatility, 1)
        for name, power in powers.items()
    }
    return sum(batch.by_row(weight) * values[name] for name, weight in weights.items())
