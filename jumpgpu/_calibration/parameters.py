"""Which of a model's parameters are fitted, from what values and within what limits."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .._base.checks import InputError, brief, to_numbers
from .._inputs.curve import Curve
from .._inputs.fields import given_fields, ranges_of, takes_curve
from .._inputs.models import Model, has_local_vol
from .priors import priors_of

_INSIDE = 1e-6
"""How far within its valid range a parameter is kept."""


class Parameters:
    """The `model`, `fixed` and `bounds` of a call of `calibrate`, checked."""

    def __init__(self, model: Model | type[Model], fixed: Any, bounds: Any, on_grid: bool) -> None:
        self.kind = model if isinstance(model, type) else type(model)
        if not issubclass(self.kind, Model) or not ranges_of(self.kind):
            message = f"model must be a class such as jumpgpu.Merton, or a starting model, got {brief(model)}"
            raise InputError(message, "model")
        self.priors = priors_of(self.kind, on_grid)
        self.given = given = {} if isinstance(model, type) else given_fields(model)
        values = self._fixed_values(() if fixed is None else fixed, given)
        self.bounded = self._checked_bounds({} if bounds is None else bounds, values)
        self.held = self._held_by_default(given) | values
        """The fields that are not fitted."""
        if has_local_vol(self.kind) and np.array_equal(self.held.get("intensity", 1), 0):
            self.held = {"jump_mean": 0.0, "jump_std": 0.0} | self.held
        self.names = [name for name in ranges_of(self.kind) if name not in self.held]
        if not (self.names or has_local_vol(self.kind)):
            raise InputError("fixed must leave a parameter to fit, but names them all", "fixed")
        self.start = self._starting_values(given)
        """Those that the caller gave. The rest come from the priors."""
        self.limits = {name: self._limits(name) for name in self.names}

    def _check_names(self, argument: str, names: Iterable[Any]) -> None:
        for name in names:
            if not isinstance(name, str) or name not in ranges_of(self.kind):
                allowed = f"{self.kind.__name__}'s parameters ({', '.join(ranges_of(self.kind))})"
                raise InputError(
                    f"the names in {argument} must be among {allowed}, got {brief(name)}", argument
                )

    def _fixed_values(self, fixed: Any, given: dict[str, Any]) -> dict[str, Any]:
        if not isinstance(fixed, Iterable):
            raise InputError(
                f"fixed must be a dict of values or a list of names, got {brief(fixed)}", "fixed"
            )
        names = [fixed] if isinstance(fixed, str) else list(fixed)
        self._check_names("fixed", names)
        if not isinstance(fixed, Mapping):
            if names and not given:
                message = f"fixed must give values, as in {{{names[0]!r}: ...}}, with a model class"
                raise InputError(message, "fixed")
            fixed = given
        return {name: self._one_value(name, fixed[name]) for name in names}

    def _one_value(self, name: str, value: Any) -> Any:
        if isinstance(value, Curve) and takes_curve(self.kind, name):
            return value
        if (number := to_numbers(name, value, ranges_of(self.kind)[name])).ndim:
            raise InputError(f"{name} must be fixed at one number, got {brief(value)}", name)
        return number

    def _checked_bounds(self, bounds: Any, fixed: dict[str, Any]) -> Mapping[str, Any]:
        if not isinstance(bounds, Mapping):
            message = f"bounds must be a dict such as {{'sigma': (0.1, 0.5)}}, got {brief(bounds)}"
            raise InputError(message, "bounds")
        self._check_names("bounds", bounds)
        if both := [name for name in fixed if name in bounds]:
            raise InputError(f"{both[0]} is in both fixed and bounds; leave it in one", "bounds")
        return bounds

    def _held_by_default(self, given: dict[str, Any]) -> dict[str, Any]:
        """What is no parameter, and any optional part that is off and has no bounds, as CGMY's diffusion."""
        ranges = ranges_of(self.kind)
        held = {name: value for name, value in given.items() if name not in ranges}
        for field in dataclasses.fields(self.kind):
            optional = field.name in ranges and field.default == ranges[field.name].at_least == 0
            if (
                optional
                and not has_local_vol(self.kind)
                and field.name not in self.bounded
                and np.array_equal(given.get(field.name, 0), 0)
            ):
                held[field.name] = 0.0
        return held

    def _starting_values(self, given: dict[str, Any]) -> dict[str, float]:
        start = {}
        for name in self.names:
            prior = self.priors.get(name)
            if not given:
                if prior is None:
                    example = f"{self.kind.__name__}({name}=...)"
                    message = f"model must be a starting model such as {example}: {name} has no default start"
                    raise InputError(message, "model")
            elif not isinstance(given[name], float):
                raise InputError(f"{name} must be one number to be fitted, got {brief(given[name])}", name)
            # A parameter that is fitted in its log would never leave a start of 0.
            elif given[name] or prior is None or prior.limits[0] <= 0:
                start[name] = given[name]
        return start

    def _limits(self, name: str) -> tuple[float, float]:
        """The caller's bounds, or the prior's widened to the start; either within the valid range."""
        valid = ranges_of(self.kind)[name]
        least = max((x + _INSIDE for x in (valid.above, valid.at_least) if x is not None), default=-np.inf)
        most = min((x - _INSIDE for x in (valid.below, valid.at_most) if x is not None), default=np.inf)
        low, high = self.priors[name].limits if name in self.priors else (least, most)
        if (asked := self.bounded.get(name)) is None:
            start = self.start.get(name, low)
            return max(least, min(low, start)), min(most, max(high, start))
        try:
            low, high = (
                usual if x is None else float(x) for usual, x in zip((low, high), asked, strict=True)
            )
        except (TypeError, ValueError):
            message = f"bounds for {name} must be a pair (low, high) of numbers or None, got {brief(asked)}"
            raise InputError(message, "bounds") from None
        if not low < high:
            raise InputError(f"bounds for {name} must have low below high, got ({low:g}, {high:g})", "bounds")
        if not max(low, least) < min(high, most):
            message = f"bounds for {name} must let it be {valid}, got ({low:g}, {high:g})"
            raise InputError(message, "bounds")
        return max(low, least), min(high, most)
