"""Every problem as a put of strike 1.

A call is a put on 1 / S with S as numeraire: c(x) = exp(x) p(-x), with the rate and the yield swapped.
That keeps the solution bounded, and puts the exercise region at the low end.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from jumpgpu_backends import Array

from .._batch import Batch, Problems, Values
from .._contracts import American
from .._models import BlackScholes, JumpDiffusion, Merton


@dataclass(frozen=True)
class Puts:
    """Host arrays with an element a problem. `problems` holds the originals, calls and all."""

    problems: Problems
    rate: Array
    dividend_yield: Array
    lowest: Array
    """The lowest and highest log-moneyness at which the put is read."""
    highest: Array
    tol: Array
    """The least error allowed at any of those points."""

    def __len__(self) -> int:
        return len(self.rate)

    def take(self, index: Array) -> Self:
        arrays = ("rate", "dividend_yield", "lowest", "highest", "tol")
        return replace(
            self, problems=self.problems.take(index), **{k: getattr(self, k)[index] for k in arrays}
        )

    @property
    def expiry(self) -> Array:
        return self.problems.expiry

    @property
    def american(self) -> bool:
        return isinstance(self.problems.option, American)

    @cached_property
    def jump_diffusion(self) -> JumpDiffusion | None:
        """The put's own model, if it is a diffusion with finitely many jumps."""
        model, is_call = self.problems.model, self.problems.is_call
        if isinstance(model, BlackScholes):
            zero = 0 * model.sigma
            return _NO_JUMPS._with(sigma=model.sigma, intensity=zero, jump_mean=zero, jump_std=zero + 1)
        if isinstance(model, JumpDiffusion):
            return model._dual(is_call) if is_call.any() else model
        return None

    def cumulant(self, power: Array) -> Array:
        """log E[(S_T / F_T)^power] under the put's model, for (problems, powers)."""
        power = np.where(self.problems.is_call[:, None], 1 - power, power)
        return self.problems.model._columns()._cumulant(power, self.expiry[:, None])

    @cached_property
    def moment_room(self) -> tuple[Array, Array]:
        """How far below 0 and above 1 the power may go in `cumulant`."""
        low, high = self.problems.model._moment_limits(self.expiry)
        is_call = self.problems.is_call
        return np.where(is_call, high - 1, -low), np.where(is_call, -low, high - 1)

    def accrued(self, remaining: Array) -> tuple[Array, Array]:
        """The integrals of the rate and of the yield over the last `remaining` years, for (times, problems)."""
        return self.rate * remaining, self.dividend_yield * remaining


_NO_JUMPS = Merton(sigma=0.0, intensity=0.0, jump_mean=0.0, jump_std=1.0)


def as_puts(batch: Batch, tol: float) -> tuple[Puts, Batch]:
    """The puts of a batch, and the batch with its calls' points mirrored."""
    problems, x = batch.problems, batch.log_moneyness
    is_call = problems.is_call
    if is_call.any():
        x = np.where(is_call[batch.problem], -x, x)
        batch = replace(batch, log_moneyness=x)
    lowest, highest = np.minimum.reduceat(x, batch.starts), np.maximum.reduceat(x, batch.starts)
    rate = np.where(is_call, problems.dividend_yield, problems.rate)
    dividend_yield = np.where(is_call, problems.rate, problems.dividend_yield)
    return Puts(problems, rate, dividend_yield, lowest, highest, tol * np.exp(is_call * lowest)), batch


def restore_calls(mirrored: Batch, values: Values) -> Values:
    """Turn the values of the puts into those of the original options, in place."""
    if not mirrored.problems.is_call.any():
        return values
    is_call, derivatives = mirrored.problems.is_call[mirrored.problem], values.derivatives
    if "xx" in derivatives:
        derivatives["xx"] += is_call * (values.value - 2 * derivatives["x"])
    if "x" in derivatives:
        derivatives["x"] = np.where(is_call, values.value - derivatives["x"], derivatives["x"])
    spot = np.exp(is_call * -mirrored.log_moneyness)
    for array in (values.value, values.error, *derivatives.values()):
        array *= spot
    return values
