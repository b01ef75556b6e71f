"""Local volatility, with Merton's jumps."""

from typing import Any, ClassVar, Self

import numpy as np

from jumpgpu_backends import Array

from ..._base.checks import InputError, Range, brief, require, to_numbers, to_times
from ..curve import Curve, aged
from ..fields import Parameter, parameter
from .base import Model
from .law import Law, VolSurface
from .merton import NormalJumps

SHIFT = "vol_shift"
"""The field, in the solver's copies of a model, that is added to the whole surface."""


class LocalVol(Model):
    """The volatility is `vols[i, j]` at the spot `spots[j]`, up to `times[i]` years from now.

    It is linear in the log spot between `spots`, and flat outside them. The last row holds onward. Besides, there
    are `intensity` jumps a year whose logs are normal(`jump_mean`, `jump_std`). One surface serves the whole batch.
    """

    spots: Any
    times: Any
    vols: Any
    intensity: Parameter = parameter(at_least=0, default=0.0)
    jump_mean: Parameter = parameter(default=0.0)
    jump_std: Parameter = parameter(at_least=0, default=0.0)

    _takes_curve = ("intensity",)
    _local: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        spots = np.atleast_1d(to_numbers("spots", self.spots, Range(above=0)))
        times = to_times("times", self.times)
        if spots.ndim != 1 or not spots.size:
            raise InputError(f"spots must be a list of prices, got {brief(self.spots)}", "spots")
        require(np.diff(np.log(spots), prepend=-np.inf) > 0, "spots", spots, "increasing")
        vols = to_numbers("vols", self.vols, Range(at_least=0))
        if vols.shape != (shape := (len(times), len(spots))):
            raise InputError(f"vols must have the shape (times, spots) = {shape}, got {vols.shape}", "vols")
        self.__dict__.update(spots=spots, times=to_numbers("times", times, Range()), vols=vols)

    def __getattr__(self, name: str) -> Any:
        if name != SHIFT:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        return np.float64(0)

    def _arrays(self) -> dict[str, Array]:
        return super()._arrays() | {name: x for name, x in vars(self).items() if name == SHIFT}

    def _aged(self, time: float) -> Self:
        later = aged(Curve(times=self.times, values=self.vols.T), time)
        return super()._aged(time)._with(times=np.array(later.times), vols=later.values.T)

    def _law(self) -> Law:
        surface = VolSurface(np.log(self.spots), self.times[:-1], self.vols, self.vol_shift)
        return Law(jumps=NormalJumps(self.intensity, self.jump_mean, self.jump_std), local=surface)
