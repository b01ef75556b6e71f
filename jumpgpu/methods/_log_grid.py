"""A jump diffusion on equal steps of x = log(spot / strike), with the option's asymptote beyond the ends."""

from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from .._base.arrays import Floats
from .._base.checks import Range, check_count
from .._inputs.models import FiniteJumps, Kou, Merton, law_of
from .._problem.method import MAX_TIME_STEPS
from .._problem.problems import Problems
from ._fixed_grid import FixedGrid, as_columns, check_covers, check_number, check_resolves_jumps


class Equation(NamedTuple):
    """u_t = diffusion u_xx + drift u_x - decay u + jumps, with a row for each problem."""

    diffusion: Floats
    drift: Floats
    decay: Floats
    density: Floats
    """The Lévy density at every distance between two nodes."""
    far_rates: Floats
    """(problems, 2): the asymptote is a share and a bond, which decay at the yield and at the rate."""
    ends: Floats
    """(problems, 2, 2): what the share and the bond give to the first and the last node."""
    far_jumps: Floats
    """(problems, nodes, 2): what they give to the integral, through jumps that leave the grid."""


@dataclass(frozen=True, kw_only=True)
class LogGrid(FixedGrid):
    time_steps: int
    half_width: float = 1.5

    def __post_init__(self) -> None:
        check_count("time_steps", self.time_steps, 1, MAX_TIME_STEPS)
        check_number("half_width", self.half_width, Range(above=0, at_most=20))

    @property
    def _spacing(self) -> float:
        return 2 * self.half_width / self.space_steps

    def _nodes(self) -> Floats:
        return self._spacing * (np.arange(self.space_steps + 1) - self.space_steps / 2)

    def _work(self, problems: Problems, tol: float) -> tuple[float, bool]:
        return len(problems) * self.space_steps * self.time_steps, False

    def _check_batch(self, problems: Problems, x: Floats) -> None:
        check_covers("half_width", self.half_width, np.abs(x))
        check_resolves_jumps(problems.law, self.space_steps, self._spacing)

    def _payoff(self, problems: Problems) -> Floats:
        return np.maximum(np.where(problems.terms.is_call, 1, -1)[:, None] * np.expm1(self._nodes()), 0)

    def _equation(self, problems: Problems) -> Equation:
        model = as_columns(cast(Merton | Kou, problems.model))
        x, rate, is_call = self._nodes(), problems.rate[:, None], problems.terms.is_call[:, None]
        growth = model.characteristic_exponent(np.array(-1j)).real
        # Kou's density breaks at zero, where the mean of its two limits keeps the rule's order.
        sizes = self._spacing * np.arange(-self.space_steps, self.space_steps + 1)
        density = (model.levy_density(sizes - 1e-300) + model.levy_density(sizes + 1e-300)) / 2

        jumps = cast(FiniteJumps, law_of(model).jumps)

        def beyond(power: float) -> Floats:
            below, above = jumps.tails(x - x[0], power)[0], jumps.tails(x[-1] - x, power)[1]
            return np.where(is_call, above, -below)

        held = np.where(is_call, [0.0, 1.0], [-1.0, 0.0])
        return Equation(
            diffusion=model.sigma**2 / 2,
            drift=rate - problems.dividend_yield[:, None] - growth,
            decay=rate + model.intensity,
            density=density,
            far_rates=np.stack([problems.dividend_yield, problems.rate], axis=1),
            ends=np.stack([held * np.exp(x[[0, -1]]), -held], axis=2),
            far_jumps=np.stack([np.exp(x) * beyond(1), -beyond(0)], axis=2),
        )
