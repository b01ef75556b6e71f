"""The put's own model, and the grids that suit it."""

import math

import numpy as np

from jumpgpu_backends import Array

from ..._base.checks import InputError
from ..._inputs.models import Heston, Merton
from ..imex import jump_stride
from ..puts import Puts, without_jumps
from ..setup import Setup, Stepper
from .mesh import Variance

_LEAST_NODES, _MOST_NODES = 7, 72
"""Of the coarsest variance mesh."""
_FAINT_MARGIN, _ROUGH_MARGIN, _UNSTABLE_MARGIN = 2.5, 6.0, 100.0
_STRONG_CORRELATION = 0.975


def _heston(puts: Puts) -> Heston:
    assert isinstance(puts.problems.model, Heston)
    return puts.problems.model


def variance_process(puts: Puts) -> Variance:
    """Under a call's dual model the variance gains the drift rho xi v, and rho changes sign."""
    model, is_call = _heston(puts), puts.problems.is_call
    reversion = model.kappa - is_call * model.rho * model.xi
    parts = (model.kappa * model.theta, reversion, model.xi, np.where(is_call, -model.rho, model.rho))
    return Variance(*(part[:, None] for part in parts))


def start_range(puts: Puts) -> tuple[Array, Array]:
    """The lowest and highest of today's variances at which each problem is read."""
    return puts.lowest_state, _heston(puts).v0


def mean_variance(puts: Puts) -> Array:
    """The expected variance of the original model from the lowest start, averaged up to expiry."""
    from scipy.special import exprel

    model = _heston(puts)
    return model.theta + (start_range(puts)[0] - model.theta) * exprel(-model.kappa * puts.expiry)


def jump_model(puts: Puts) -> Merton:
    """The put's jumps, with no diffusion."""
    jumps = _heston(puts)._jumps()
    if jumps is None:
        return without_jumps(np.zeros(len(puts)))
    return jumps._dual(puts.problems.is_call)


def variance_steps(setup: Setup) -> int:
    """The steps of the variance mesh. They follow the rest of the grid, so that a retry refines all.

    The extrapolation expects a quarter of the error at each level. Fourth-order differences give that with
    sqrt(2) times the nodes. An exercise boundary adds an error of second order, which grows with the
    wildness of the variance and needs twice the nodes.
    """
    if setup.options.variance_steps:
        return setup.options.variance_steps
    puts, level = setup.puts, 2 - setup.mesh.halvings
    growth = 2 ** (0.5 + 0.5 * puts.american * min(_wildness(puts).max(), 1))
    steps = setup.clock.steps / sum(puts.schedule.shares) / 2**level
    cells = np.max(np.sqrt(mean_variance(puts) * puts.expiry) / setup.mesh.spacing) / 2**level
    # Many jumps call for many steps, and a barrier for many cells. Neither alone calls for more variances.
    middle_nodes = min((5 if puts.american else 3.3) * steps**0.6, 7 * cells**0.6)
    coarsest_nodes = min(max(round(middle_nodes / growth), _LEAST_NODES), _MOST_NODES / growth)
    return round(coarsest_nodes * growth**level) - 1


def check_jumps_per_step(setup: Setup, intensity: Array) -> None:
    """Refuse a caller's time steps on which the explicit jump integral would be unstable."""
    if given := setup.options.time_steps:
        jumps = float(np.max(intensity * np.diff(setup.clock.times, axis=0)))
        if jumps > 1:
            least = math.ceil(1.1 * jumps * setup.clock.steps)
            message = f"time_steps must be at least {least} for this many jumps under Bates, got {given}"
            raise InputError(message, "time_steps")


def _wildness(puts: Puts) -> Array:
    """Roughly the variance of v over its squared mean: above one, v spends much of its time near zero."""
    process, expiry = variance_process(puts), puts.problems.expiry[:, None]
    spread = (process.xi**2 * process.memory(expiry))[:, 0] / 2
    return np.minimum(spread / np.maximum(mean_variance(puts), 1e-8), 12)


class Planned(Stepper):
    """What the two-dimensional schemes ask of the grid."""

    work_limit = 1 << 20
    work_arrays = 600
    trims = False

    @classmethod
    def adjust_guess(cls, puts: Puts, spacing: Array, steps: Array) -> tuple[Array, Array]:
        # Fitted to the three parts of the error estimate over random models.
        wildness, correlation = _wildness(puts), _heston(puts).rho ** 2
        steps = 0.75 * steps * (1 + wildness * (0.1 + correlation))
        spacing = 1.2 * spacing / (1 + wildness * correlation) ** 0.15
        jumps = jump_model(puts).intensity * puts.expiry
        return spacing, steps * np.sqrt(1 + jumps / 2)

    @classmethod
    def least_steps(cls, puts: Puts) -> Array:
        """The explicit jumps are stable while no step of the coarsest grid expects a whole one."""
        return np.maximum(8 * jump_model(puts).intensity * puts.expiry, 16)

    @classmethod
    def convection(cls, puts: Puts, spacing: Array) -> tuple[Array, Array]:
        """The line v = 0 has no room for drift. A mesh that cannot move leaves it to the stepper."""
        drift = puts.rate - puts.dividend_yield - jump_model(puts)._jump_growth(1.0)
        return drift, np.full(len(puts), np.inf if puts.pinned else 0)

    @classmethod
    def stride(cls, puts: Puts, spacing: Array) -> Array:
        sigma = np.sqrt(np.minimum(mean_variance(puts), puts.lowest_state))
        return jump_stride(jump_model(puts)._with(sigma=sigma), puts, spacing)

    @classmethod
    def distrust(cls, puts: Puts, spacing: Array, steps: Array) -> Array:
        jumps = jump_model(puts)
        # Jumps narrower than a cell spread by an amount that depends on where they land between the nodes.
        narrow = (jumps.intensity * puts.expiry > 1) & (jumps.jump_std < 2 * spacing)
        margin = np.where(narrow, _ROUGH_MARGIN, cls._margin_for_variance(puts, spacing))
        return np.where(steps < 0.75 * cls.least_steps(puts), _UNSTABLE_MARGIN, margin)

    @classmethod
    def _margin_for_variance(cls, puts: Puts, spacing: Array) -> Array:
        if not puts.may_jump:
            # Jumps may make the spot's spread far wider than the diffusion, which shapes the exercise boundary.
            faint = mean_variance(puts) * puts.expiry < (6 * spacing) ** 2
            return np.where(faint & puts.american, _FAINT_MARGIN, 1.0)
        # As |rho| nears 1 the density gains a peak of vanishing width, which leaves a payoff's jumps unsmoothed.
        model = _heston(puts)
        total = puts.lowest_state + model.kappa * model.theta * puts.expiry
        rough = np.sqrt(1 - model.rho**2) * total < 8 * spacing * model.xi
        rough |= np.abs(model.rho) > _STRONG_CORRELATION
        if puts.american:
            # The lines of low variance are upwinded, which is of first order.
            rough |= mean_variance(puts) < 8 * spacing * np.abs(cls.convection(puts, spacing)[0])
        return np.where(rough, _ROUGH_MARGIN, 1.0)
