"""The coordinates that the optimiser moves in, and the models that they stand for."""

from typing import Any

import numpy as np

from .._base.arrays import Floats, Mask
from .._inputs.models import NIG, Model
from .parameters import Parameters

_NIG_TAILS = {"alpha + beta": (0.05, 1000), "alpha - beta": (1.05, 1000)}
"""NIG is valid where these decay rates of its tails are above 0 and 1, so it is fitted in them."""
_LEAST_SCALE = 0.3


class Space:
    """Each free parameter has a coordinate: its log if its limits are positive, or else itself."""

    def __init__(self, parameters: Parameters) -> None:
        self.parameters, self.kind, self.names = parameters, parameters.kind, parameters.names
        limits, self._mixing = parameters.limits, np.eye(len(self.names))
        unbounded = set(self.names) - set(parameters.bounded)
        if issubclass(self.kind, NIG) and {"alpha", "beta"} <= unbounded:
            self._mixing[:2, :2] = [[1, 1], [1, -1]]
            limits = _NIG_TAILS | {name: limits[name] for name in self.names[2:]}
        self._unmixing = np.linalg.inv(self._mixing)
        self.labels = list(limits)
        self.limits = np.array(list(limits.values()), float).reshape(-1, 2).T
        """(2, coordinates): the least and the greatest value of what each label names."""
        self._logged = (self.limits[0] > 0) & np.isfinite(self.limits[1])
        self.bounds = self._logs(self.limits)
        """The same, as coordinates."""

    def _logs(self, mixed: Floats) -> Floats:
        return np.log(mixed, out=mixed.copy(), where=self._logged)

    def points(self, values: Floats) -> Floats:
        """The point within the bounds that is nearest to each row of free parameters."""
        return self._logs(np.clip(values @ self._mixing.T, *self.limits))

    def slopes(self, point: Floats) -> Floats:
        """The derivatives of the parameters (rows) in the coordinates."""
        return self._unmixing * np.exp(point, out=np.ones_like(point), where=self._logged)

    def scales(self, point: Floats) -> Floats:
        """The size of a large move in each coordinate."""
        return np.where(self._logged, 1, np.maximum(np.abs(point), _LEAST_SCALE))

    def model(self, points: Floats) -> Model:
        """The model at a point, or at each of several along a leading axis. Raises if any is not valid."""
        return self.kind(**self.fields(points))

    def fields(self, points: Floats) -> dict[str, Any]:
        values = np.exp(points, out=points.copy(), where=self._logged) @ self._unmixing.T
        columns = values.tolist() if values.ndim == 1 else values.T[..., None]
        return self.parameters.held | dict(zip(self.names, columns, strict=True))

    def valid(self, points: Floats) -> Mask:
        """Whether each point meets the conditions that tie the model's parameters together."""
        try:
            self.model(points)
        except ValueError:
            return np.array([len(points) > 1 and self.valid(point[None])[0] for point in points])
        return np.ones(len(points), bool)
