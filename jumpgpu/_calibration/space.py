"""The coordinates that the optimiser moves in, and the models that they stand for."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from jumpgpu_backends import Array

from .._checks import InputError, Range, require, to_numbers
from .._curve import Curve
from .._models import Model
from .priors import REFERENCE_VOL, Prior, priors_of

_INSIDE = 1e-6
"""How far within its valid range a parameter is kept."""
_NIG_TAILS = {"alpha + beta": (0.05, 1000), "alpha - beta": (1.05, 1000)}
"""NIG is valid where these decay rates of its tails are above 0 and 1, so it is fitted in them."""


class Space:
    """Each free parameter has a coordinate: its log if its bounds are positive, or else itself."""

    def __init__(
        self,
        model: Model | type[Model],
        fixed: Mapping[str, float] | Iterable[str],
        bounds: Mapping[str, tuple[float, float]],
    ) -> None:
        self.kind = model if isinstance(model, type) else type(model)
        if not issubclass(self.kind, Model) or not self.kind._ranges:
            message = f"model must be a class such as jumpgpu.Merton, or a starting model, got {model!r:.80}"
            raise InputError(message, "model")
        self._priors = priors_of(self.kind)
        self._start = {} if isinstance(model, type) else model._given()
        self._held = _held_values(self.kind, self._start, fixed, bounds)
        self.names = [name for name in self.kind._ranges if name not in self._held]
        self._check_starts()

        limits = {name: self._limits(name, bounds.get(name)) for name in self.names}
        self._mixing = np.eye(len(self.names))
        is_nig = self._priors.keys() == {"alpha", "beta", "delta"}
        if is_nig and self.names[:2] == ["alpha", "beta"] and not {"alpha", "beta"} & bounds.keys():
            self._mixing[:2, :2] = [[1, 1], [1, -1]]
            limits = _NIG_TAILS | {name: limits[name] for name in self.names[2:]}
        self.labels = list(limits)
        self._unmixing = np.linalg.inv(self._mixing)
        self.limits = np.array(list(limits.values()), float).T
        self._logged = (self.limits[0] > 0) & np.isfinite(self.limits[1])
        self.bounds = self._warp(self.limits)

    def _check_starts(self) -> None:
        if not self.names:
            raise InputError("fixed must leave a parameter to fit, but names them all", "fixed")
        for name in self.names:
            if self._start and not isinstance(self._start[name], float):
                message = f"{name} must be one number to be fitted, got {self._start[name]!r:.80}"
                raise InputError(message, name)
            if not self._start and name not in self._priors:
                example = f"{self.kind.__name__}({name}=...)"
                message = f"model must be a starting model such as {example}: {name} has no default start"
                raise InputError(message, "model")

    def _limits(self, name: str, asked: Any) -> tuple[float, float]:
        valid = self.kind._ranges[name]
        low = max((x + _INSIDE for x in (valid.above, valid.at_least) if x is not None), default=-np.inf)
        high = min((x - _INSIDE for x in (valid.below, valid.at_most) if x is not None), default=np.inf)
        usual = self._priors[name].limits if name in self._priors else (low, high)
        if asked is None:
            start = self._start.get(name, usual[0])
            return max(low, min(usual[0], start)), min(high, max(usual[1], start))
        try:
            least, most = (usual[end] if x is None else float(x) for end, x in enumerate(asked))
        except (TypeError, ValueError, IndexError):
            least = most = np.nan
        if not max(least, low) < min(most, high):
            message = f"bounds for {name} must be (low, high), around values that are {valid}, got {asked!r}"
            raise InputError(message, "bounds")
        return max(least, low), min(most, high)

    def _warp(self, mixed: Array) -> Array:
        return np.log(mixed, out=mixed.copy(), where=self._logged)

    def values(self, points: Array) -> Array:
        """The free parameters at each point."""
        return np.exp(points, out=points.copy(), where=self._logged) @ self._unmixing.T

    def slopes(self, point: Array) -> Array:
        """The derivatives of the parameters (rows) in the coordinates."""
        return self._unmixing * np.exp(point, out=np.ones_like(point), where=self._logged)

    def scales(self, point: Array) -> Array:
        """The size of a large move in each coordinate."""
        return np.where(self._logged, 1, np.maximum(np.abs(point), 0.3))

    def model(self, points: Array) -> Model:
        """The model at a point, or at each of several along a leading axis. Raises if any is not valid."""
        values = self.values(points)
        columns = values.tolist() if values.ndim == 1 else values.T[..., None]
        return self.kind(**self._held, **dict(zip(self.names, columns, strict=True)))

    def valid(self, points: Array) -> Array:
        """Whether each point meets the conditions that tie the model's parameters together."""
        try:
            self.model(points)
        except ValueError:
            return np.array([len(points) > 1 and self.valid(point[None])[0] for point in points])
        return np.ones(len(points), bool)

    def _regimes(self) -> dict[int, tuple[float, ...]]:
        return {i: self._priors[name].regimes for i, name in enumerate(self.names) if name in self._priors}

    @property
    def leading(self) -> int:
        """How many starts are tried on principle: the one given or the most typical, and each regime."""
        return 1 + max(map(len, self._regimes().values()), default=0)

    def candidates(self, count: int, vol: float) -> Array:
        """The `leading` points, then `count` more that are scattered about. Some may not be valid."""
        shares = np.random.default_rng(0).random((self.leading + count, len(self.names)))
        shares[: self.leading] = 0.5
        columns = [self._draw(name, share, vol) for name, share in zip(self.names, shares.T, strict=True)]
        values = np.stack(columns, axis=1)
        if self._start:
            values[0] = [self._start[name] for name in self.names]
        for column, regimes in self._regimes().items():
            values[self.leading - len(regimes) : self.leading, column] = regimes
        points = self._warp(np.clip(values @ self._mixing.T, *self.limits))
        # On a bound the optimiser's first steps are tiny, and on a log's bound so is the gradient.
        margin = np.minimum(1e-2 * self.scales(points), 1e-2 * np.diff(self.bounds, axis=0))
        return np.clip(points, self.bounds[0] + margin, self.bounds[1] - margin)

    def _draw(self, name: str, shares: Array, vol: float) -> Array:
        if name in self._priors:
            prior = self._priors[name]
        else:
            start = self._start[name]
            prior = Prior((start / 2, start * 2) if start else (-0.1, 0.1), 0, (-np.inf, np.inf))
        low, high = np.multiply(prior.typical, (vol / REFERENCE_VOL) ** prior.power)
        return low * (high / low) ** shares if low > 0 else low + (high - low) * shares


def _held_values(
    kind: type[Model], start: dict[str, Any], fixed: Any, bounds: Mapping[str, Any]
) -> dict[str, Any]:
    """The fields that are not fitted."""
    if not isinstance(bounds, Mapping):
        raise InputError(
            f"bounds must be a dict such as {{'sigma': (0.1, 0.5)}}, got {bounds!r:.80}", "bounds"
        )
    if not isinstance(fixed, Iterable):
        raise InputError(f"fixed must be a dict of values or a list of names, got {fixed!r:.80}", "fixed")
    names = [fixed] if isinstance(fixed, str) else list(fixed)
    for argument, given in (("fixed", names), ("bounds", bounds)):
        for name in given:
            allowed = f"among {kind.__name__}'s parameters ({', '.join(kind._ranges)})"
            require(name in kind._ranges, argument, name, allowed)
    if both := [name for name in names if name in bounds]:
        raise InputError(f"{both[0]} is in both fixed and bounds; leave it in one", "bounds")
    held = {name: value for name, value in start.items() if name not in kind._ranges}
    for field in dataclasses.fields(kind):
        # An optional part that is switched off, such as CGMY's diffusion, stays off unless given bounds.
        off = field.default == kind._ranges.get(field.name, Range()).at_least == 0
        if off and field.name not in bounds and np.array_equal(start.get(field.name, 0), 0):
            held[field.name] = 0.0
    for name in names:
        if isinstance(fixed, Mapping):
            curve = isinstance(fixed[name], Curve) and name in kind._takes_curve
            held[name] = fixed[name] if curve else to_numbers(name, fixed[name], kind._ranges[name])
        elif start:
            held[name] = start[name]
        else:
            raise InputError(f"fixed must give values, as in {{{name!r}: ...}}, with a model class", "fixed")
        if isinstance(held[name], np.ndarray):
            raise InputError(f"{name} must be fixed at one number, got {held[name]!r:.80}", name)
    return held
