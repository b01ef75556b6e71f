"""The coordinates of a surface, the model that they stand for, and how rough it is.

From one expiry to the next the log volatility is a cubic spline in z = asinh(log(spot / forward) / width), where the
width is about a standard deviation to that expiry. Smiles of all expiries look alike in z, so one set of knots serves.
The jumps' free coordinates come first, and then each slice's coefficients.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from ..._base.arrays import Floats
from ..._inputs.models import LocalVol
from ..parameters import Parameters
from ..priors import REFERENCE_VOL
from ..sample import Sample
from ..space import Space

_KNOT_SPACING, _SPOT_SPACING, _PAST_THE_QUOTES = 0.3, 0.05, 0.3
"""In z."""
_MOST_SLICES = 64
_VOL_LIMITS = (0.1, 25)
"""Over the typical implied vol."""
_BEND, _SLOPE, _CHANGE, _LEVEL, _JUMPS = 4.0, 1.0, 2.0, 0.5, 1.0
"""The weights of the penalties, against a quote at the edge of its spread (benchmarks/calibration.py)."""


class VolSpline:
    def __init__(self, parameters: Parameters, sample: Sample, today: float) -> None:
        """`today` is the log of the spot."""
        quotes, vol = sample.quotes, sample.typical_vol
        self.jumps, self._start = Space(parameters), parameters.given
        self.expiries, first, self.expiry_of = np.unique(
            quotes.each(quotes.option.expiry), return_index=True, return_inverse=True
        )
        self.log_strikes = np.log(sample.bond / sample.share)
        """Of each quote, over its forward."""
        forwards = np.append(today, (np.log(quotes.option.strike) - self.log_strikes)[first])
        self.forwards = (forwards[:-1] + forwards[1:]) / 2
        """The log forward, midway to each expiry from the one before."""
        self.widths = vol * np.sqrt(self.expiries)

        last = np.unique(np.ceil(np.linspace(0, len(first) - 1, _MOST_SLICES)).astype(int))
        self.slice_of, self._last = last.searchsorted(np.arange(len(first))), last
        z = np.arcsinh(self.log_strikes / self.widths[self.expiry_of])
        low, high = min(z.min(), -1) - _PAST_THE_QUOTES, max(z.max(), 1) + _PAST_THE_QUOTES
        low, high = low / _KNOT_SPACING, high / _KNOT_SPACING
        self._knots = _KNOT_SPACING * np.arange(np.floor(low) - 3, np.ceil(high) + 4)
        self.size = len(self._knots) - 4
        """The coefficients of a slice."""

        ends = (self.forwards + self.widths * np.sinh(self._knots[[3, -4], None]) - today) / self.widths[0]
        low, high = np.arcsinh([ends.min(), ends.max()])
        across = np.linspace(low, high, int((high - low) / _SPOT_SPACING) + 2)
        self._log_spots = today + np.unique(np.clip(self.widths[0] * np.sinh(across), -12, 6))
        self._flat = np.full(len(last) * self.size, np.log(vol))
        self.bounds = np.hstack([self.jumps.bounds, np.log(_VOL_LIMITS)[:, None] + self._flat])
        self.start = np.clip(self._first_point(parameters, vol), *self.bounds)
        self.roughness = self._penalty()
        """The penalty is this quadratic form of a point less `smoothest`."""
        self.smoothest = np.append(self.start[: len(self.jumps.names)], self._flat)

    def columns(self, expiry: int) -> slice:
        """The coordinates of the slice that leads up to an expiry."""
        first = len(self.jumps.names) + self.size * int(self.slice_of[expiry])
        return slice(first, first + self.size)

    def basis(self, expiry: int, log_spots: Floats) -> Floats:
        """(spots, coefficients): the log volatility on the way to an expiry is this times its coordinates."""
        own = self._last[self.slice_of[expiry]]
        z = np.arcsinh((log_spots - self.forwards[own]) / self.widths[own])
        return BSpline.design_matrix(np.clip(z, *self._knots[[3, -4]]), self._knots, 3).toarray()

    def jump_parameters(self, point: Floats) -> dict[str, Any]:
        return self.jumps.fields(point[: len(self.jumps.names)])

    def model(self, point: Floats) -> LocalVol:
        vols = np.exp([self.basis(own, self._log_spots) @ point[self.columns(own)] for own in self._last])
        surface = {"spots": np.exp(self._log_spots), "times": self.expiries[self._last], "vols": vols}
        return self.jumps.kind(**self.jump_parameters(point) | surface)  # type: ignore[return-value]

    def _first_point(self, parameters: Parameters, vol: float) -> Floats:
        priors, start = parameters.priors, self._start
        typical = {name: np.mean(x.typical) * (vol / REFERENCE_VOL) ** x.power for name, x in priors.items()}
        jumps = self.jumps.points(np.array([(typical | parameters.start)[name] for name in self.jumps.names]))
        if not start:
            return np.append(jumps, self._flat + np.log(0.8))
        middles = (self.expiries + np.append(0, self.expiries[:-1])) / 2
        rows = start["vols"][start["times"][:-1].searchsorted(middles)]
        places = self.forwards[:, None] + self.widths[:, None] * np.sinh(self._knots[2:-2])
        vols = [np.interp(places[own], np.log(start["spots"]), rows[own]) for own in self._last]
        return np.append(jumps, np.log(np.maximum(vols, vol * _VOL_LIMITS[0])))

    def _penalty(self) -> sparse.csr_array:
        """On each slice's bends and slopes, on changes from slice to slice, and on jumps far from their start."""

        def differences(count: int, order: int) -> sparse.csr_array:
            return sparse.csr_array(np.diff(np.eye(count), order, axis=0))

        slices, size, h = len(self._last), self.size, _KNOT_SPACING
        each, change = sparse.eye_array(slices), differences(slices, 1)
        # Slices that are close in time should be close in shape. Their levels may differ, as for earnings.
        gaps = np.diff(np.log(self.expiries[self._last]))
        closeness = sparse.csr_array(np.diag(np.maximum(gaps, 0.05) ** -0.5))
        parts = [
            _BEND * h**-1.5 * sparse.kron(each, differences(size, 2)),
            _SLOPE * h**-0.5 * sparse.kron(each, differences(size, 1)),
            _CHANGE * h**-0.5 * sparse.kron(closeness @ change, differences(size, 1)),
            _LEVEL * h**0.5 * sparse.kron(change, sparse.eye_array(size)),
        ]
        jumps = np.diag(_JUMPS / self.jumps.scales(self.start[: len(self.jumps.names)]))
        rows = sparse.block_diag([jumps, sparse.vstack(parts)])
        return sparse.csr_array(rows.T @ rows)
