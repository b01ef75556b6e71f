"""Every problem as a put of strike 1.

A call is a put on 1 / S with S as numeraire: c(x) = exp(x) p(-x), with the rate and the yield swapped.
That keeps the solution bounded, and puts the exercise region at the low end.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from jumpgpu_backends import Array

from .._base.lone import any_of, column, compact, pick, where
from .._inputs.contracts import American, Barrier, Custom, Digital
from .._inputs.models import Bates, BlackScholes, JumpDiffusion, Merton, Model
from .._problem.batch import MARKET_FIELDS, Batch, Problems, Values
from .far_field import Line, cash
from .schedule import Schedule


@dataclass
class Puts:
    """Numbers with an element a problem, as in `_lone`. `problems` holds the originals, calls and all."""

    problems: Problems
    lowest: Array
    """The lowest and highest log-moneyness at which the put is read."""
    highest: Array
    tol: Array
    """The least error allowed at any of those points."""
    lowest_state: Array
    """The least value of the second state variable at them; the model holds the greatest."""
    smooth: bool
    """Whether derivatives are wanted too."""

    def __post_init__(self) -> None:
        problems = self.problems
        self.is_call, self.expiry, *rates = problems.compacted()
        self.rate, self.dividend_yield = where(self.is_call, *rates[::-1]), where(self.is_call, *rates)
        self.model: Model = problems.model._as_columns if len(problems) == 1 else problems.model
        self.american = problems.option._american
        self.vanilla_american = isinstance(problems.option, American)
        self.american_custom = self.american and not self.vanilla_american
        self.walled = isinstance(problems.option, Barrier) and problems.option.dates is None
        """Whether a barrier is watched continuously."""

    @classmethod
    def read_at(cls, mirrored: Batch, tol: float, smooth: bool) -> Self:
        lowest, highest = mirrored.extremes(mirrored.log_moneyness)
        state = None if mirrored.state is None else np.minimum.reduceat(mirrored.state, mirrored.starts)
        least = tol * np.exp(where(compact(mirrored.problems.is_call), lowest, 0))
        return cls(mirrored.problems, lowest, highest, least, state, smooth)

    def __len__(self) -> int:
        return len(self.problems)

    def take(self, index: Array) -> Self:
        lowest, highest, tol = (compact(pick(x, index)) for x in (self.lowest, self.highest, self.tol))
        state = None if self.lowest_state is None else self.lowest_state[index]
        return type(self)(self.problems.take(index), lowest, highest, tol, state, self.smooth)

    @cached_property
    def schedule(self) -> Schedule:
        return Schedule(self.problems)

    @property
    def pinned(self) -> bool:
        """Whether the contract needs a mesh that stands still."""
        return self.walled or self.american_custom

    @property
    def may_jump(self) -> bool:
        """Whether what the contract pays may jump with the spot."""
        return isinstance(self.problems.option, Barrier | Custom | Digital)

    @property
    def pure_jumps(self) -> bool:
        """Whether the model has no diffusion to count on."""
        return self.jump_diffusion is None and not self.problems.model._state

    @cached_property
    def comb(self) -> Array:
        """Whether jumps of nearly one size leave the density at expiry a row of peaks."""
        model = self.model
        if not (isinstance(model, Merton | Bates) and any_of(lattice := model._has_lattice_jumps())):
            return np.False_
        return lattice & (model._log_envelope(2 * np.pi / model.jump_mean, self.expiry) > np.log(self.tol))

    @cached_property
    def may_have_two_boundaries(self) -> Array:
        """A negative rate makes waiting pay again deep in the money."""
        problems = self.problems
        if not self.vanilla_american:
            return np.bool_(self.american)
        if not problems.curves:
            return self.rate < 0
        rate, dividend_yield = (
            min(problems.curves[name].values) + problems.shifts[name]
            if name in problems.curves
            else problems.get(name)
            for name in MARKET_FIELDS
        )
        return np.where(problems.is_call, dividend_yield, rate) < 0

    @cached_property
    def barriers(self) -> tuple[Array, Array]:
        """The lower and the upper barrier as a log-moneyness, or infinite."""
        terms, is_call = self.problems.terms, self.problems.is_call
        lower, upper = np.log(terms.get("lower", 0.0)), np.log(terms.get("upper", np.inf))
        return np.where(is_call, -upper, lower), np.where(is_call, -lower, upper)

    @cached_property
    def rebate(self) -> Line:
        """What is paid when a barrier is hit."""
        option = self.problems.option
        knocks_out = isinstance(option, Barrier) and option.knock == "out"
        return cash(self.problems.terms["rebate"] * knocks_out, self.problems.is_call)

    @cached_property
    def jump_diffusion(self) -> JumpDiffusion | None:
        """The put's own model, if it is a diffusion with finitely many jumps."""
        model, is_call = self.model, self.is_call
        if isinstance(model, BlackScholes):
            return without_jumps(model.sigma)
        if isinstance(model, JumpDiffusion):
            return model._dual(is_call) if any_of(is_call) else model
        return None

    def cumulant(self, power: Array) -> Array:
        """log E[(S_T / F_T)^power] under the put's model, for (problems, powers)."""
        power = where(column(self.is_call), 1 - power, power) if any_of(self.is_call) else power
        return self.problems.model._as_columns._cumulant(power, column(self.expiry))

    @cached_property
    def variance(self) -> Array:
        """About that of the log spot at expiry: what a normal law with the same mean of sqrt(S_T) has."""
        return abs(8 * self.model._cumulant(np.float64(0.5), self.expiry))

    @property
    def mean_drift(self) -> Array:
        """Of the log spot, by that law."""
        return self.rate - self.dividend_yield - self.variance / (2 * self.expiry)

    @cached_property
    def moment_room(self) -> tuple[Array, Array]:
        """How far below 0 and above 1 the power may go in `cumulant`."""
        low, high = self.model._moment_limits(self.expiry)
        return where(self.is_call, high - 1, -low), where(self.is_call, -low, high - 1)

    def accrued(self, remaining: Array) -> tuple[Array, Array]:
        """The integrals of the rate and of the yield over the last `remaining` years, for (times, problems)."""
        if not self.problems.curves:
            return self.rate * remaining, self.dividend_yield * remaining
        interest, dividends = (self.accrual(name, remaining) for name in MARKET_FIELDS)
        is_call = self.problems.is_call
        return np.where(is_call, dividends, interest), np.where(is_call, interest, dividends)

    def accrual(self, name: str, remaining: Array) -> Array:
        integral = self.problems.integral
        return integral(name, self.expiry) - integral(name, self.expiry - remaining)


_NO_JUMPS = Merton(sigma=0.0, intensity=0.0, jump_mean=0.0, jump_std=1.0)


def without_jumps(sigma: Array) -> Merton:
    """A batch of plain diffusions, as the jump diffusions that the steppers take."""
    zero = 0 * sigma
    return _NO_JUMPS._with(sigma=sigma, intensity=zero, jump_mean=zero, jump_std=zero + 1)


def as_puts(batch: Batch, tol: float, smooth: bool) -> tuple[Puts, Batch]:
    """The puts of a batch, and the batch with its calls' points mirrored."""
    is_call = batch.problems.is_call
    if any_of(is_call):
        x = batch.log_moneyness
        batch = replace(batch, log_moneyness=np.where(is_call[batch.problem], -x, x))
    return Puts.read_at(batch, tol, smooth), batch


def restore_calls(mirrored: Batch, values: Values) -> Values:
    """Turn the values of the puts into those of the original options, in place."""
    if not any_of(mirrored.problems.is_call):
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
