"""The put's own model, and the grids that suit it."""

import math

import numpy as np

from jumpgpu_backends import Row

from ...._base.arrays import Floats
from ...._base.checks import InputError
from ...._base.lone import compact, where
from ...._inputs.models import VarianceProcess
from ...puts import Puts
from ..base import Setup, Stepper
from .mesh import Variance

_LEAST_NODES, _MOST_NODES = 7, 72
"""Of the coarsest variance mesh."""
_FAINT_MARGIN, _ROUGH_MARGIN, _UNSTABLE_MARGIN = 2.5, 6.0, 100.0
_STRONG_CORRELATION = 0.975


def _heston(puts: Puts) -> VarianceProcess:
    assert puts.law.variance
    return puts.law.variance


def variance_process(puts: Puts) -> Variance:
    """Under a call's dual model the variance gains the drift rho xi v, and rho changes sign."""
    model = _heston(puts)
    parts = (
        model.kappa * model.theta,
        model.kappa - puts.is_call * model.rho * model.xi,
        model.xi,
        puts.side * model.rho,
    )
    return Variance(*(np.reshape(part, (-1, 1)) for part in parts))


def start_range(puts: Puts) -> tuple[Floats, Floats]:
    """The lowest and highest of today's variances at which each problem is read."""
    assert puts.lowest_state is not None
    return puts.lowest_state, _heston(puts).start


def mean_variance(puts: Puts) -> Floats:
    """The expected variance of the original model from the lowest start, averaged up to expiry."""
    from scipy.special import exprel

    model = _heston(puts)
    return model.theta + (start_range(puts)[0] - model.theta) * exprel(-model.kappa * puts.expiry)


def variance_steps(setup: Setup) -> int:
    """The steps of the variance mesh. They follow the rest of the grid, so that a retry refines all.

    The extrapolation expects a quarter of the error at each level. Fourth-order differences give that with
    sqrt(2) times the nodes. An exercise boundary adds an error of second order, which grows with the
    wildness of the variance and needs twice the nodes.
    """
    if setup.options.variance_steps:
        return setup.options.variance_steps
    puts, level = setup.puts, 2 - setup.mesh.halvings
    growth = 2 ** (0.5 + 0.5 * puts.american * min(float(np.max(_wildness(puts))), 1))
    steps = (
        np.count_nonzero(setup.times.kind != Row.DATE) / puts.timeline.shares().max(axis=0).sum() / 2**level
    )
    cells = np.max(np.sqrt(mean_variance(puts) * puts.expiry) / setup.mesh.spacing) / 2**level
    # Many jumps call for many steps, and a barrier for many cells. Neither alone calls for more variances.
    middle_nodes = min((5 if puts.american else 3.3) * steps**0.6, 7 * cells**0.6)
    coarsest_nodes = min(max(round(middle_nodes / growth), _LEAST_NODES), _MOST_NODES / growth)
    return round(coarsest_nodes * growth**level) - 1


def check_jumps_per_step(setup: Setup, lengths: Floats) -> None:
    """Refuse a caller's time steps on which the explicit jump integral would be unstable."""
    if given := setup.options.time_steps:
        jumps = float(np.max(setup.puts.intensity * lengths))
        if jumps > 1:
            least = math.ceil(1.1 * jumps * given)
            message = f"time_steps must be at least {least} for this many jumps under Bates, got {given}"
            raise InputError(message, "time_steps")


def _wildness(puts: Puts) -> Floats:
    """Roughly the variance of v over its squared mean: above one, v spends much of its time near zero."""
    process, expiry = variance_process(puts), puts.problems.expiry[:, None]
    spread = compact((process.xi**2 * process.memory(expiry))[:, 0]) / 2
    return np.minimum(spread / np.maximum(mean_variance(puts), 1e-8), 12)


class Planned(Stepper):
    """What the two-dimensional schemes ask of the grid."""

    work_limit = 1 << 20
    work_arrays = 600

    @classmethod
    def adjust_guess(cls, puts: Puts, spacing: Floats, steps: Floats) -> tuple[Floats, Floats]:
        # Fitted to the three parts of the error estimate over random models.
        wildness, correlation = _wildness(puts), _heston(puts).rho ** 2
        steps = 0.75 * steps * (1 + wildness * (0.1 + correlation))
        spacing = 1.2 * spacing / (1 + wildness * correlation) ** 0.15
        jumps = puts.intensity * puts.expiry
        return spacing, steps * np.sqrt(1 + jumps / 2)

    @classmethod
    def least_steps(cls, puts: Puts) -> Floats:
        """The explicit jumps are stable while no step of the coarsest grid expects a whole one."""
        return np.maximum(8 * puts.intensity * puts.expiry, 16)

    @classmethod
    def convection(cls, puts: Puts, spacing: Floats) -> tuple[Floats, Floats]:
        """The line v = 0 has no room for drift. A mesh that cannot move leaves it to the stepper."""
        drift = puts.rate - puts.dividend_yield - puts.jump_growth
        return drift, 0 * drift + (np.inf if puts.still_mesh else 0)

    @classmethod
    def least_volatility(cls, puts: Puts) -> Floats:
        return np.sqrt(np.minimum(mean_variance(puts), start_range(puts)[0]))

    @classmethod
    def error_factor(cls, puts: Puts, spacing: Floats, steps: Floats) -> Floats:
        margin = cls._margin_for_variance(puts, spacing)
        return where(steps < 0.75 * cls.least_steps(puts), _UNSTABLE_MARGIN, margin)

    @classmethod
    def _margin_for_variance(cls, puts: Puts, spacing: Floats) -> Floats:
        if not puts.may_jump:
            # Jumps may make the spot's spread far wider than the diffusion, which shapes the exercise boundary.
            faint = mean_variance(puts) * puts.expiry < (6 * spacing) ** 2
            return where(faint & puts.american, _FAINT_MARGIN, 1.0)
        # As |rho| nears 1 the density gains a peak of vanishing width, which leaves a payoff's jumps unsmoothed.
        model = _heston(puts)
        total = start_range(puts)[0] + model.kappa * model.theta * puts.expiry
        rough = np.sqrt(1 - model.rho**2) * total < 8 * spacing * model.xi
        rough |= np.abs(model.rho) > _STRONG_CORRELATION
        if puts.american:
            # The lines of low variance are upwinded, which is of first order.
            rough |= mean_variance(puts) < 8 * spacing * np.abs(cls.convection(puts, spacing)[0])
        return where(rough, _ROUGH_MARGIN, 1.0)
