"""The put's own model, and the grids that suit it."""

import numpy as np

from jumpgpu_backends import Array

from ..._models import Heston, Merton
from ..imex import jump_stride
from ..puts import Puts
from ..setup import Setup, Stepper
from .mesh import LEAST_STEPS, Variance

_MOST_VARIANCE_STEPS = 160
_NO_JUMPS = Merton(sigma=0.0, intensity=0.0, jump_mean=0.0, jump_std=1.0)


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
        return _NO_JUMPS._map(lambda value: np.full(len(puts), value))
    return jumps._dual(puts.problems.is_call)


def variance_steps(setup: Setup) -> int:
    """The steps of the variance mesh that go with a spot mesh.

    Its differences are of fourth order, so sqrt(2) times as many a level give the quarter of the error that
    the extrapolation expects.
    """
    if setup.options.variance_steps:
        return setup.options.variance_steps
    puts, mesh = setup.puts, setup.mesh
    resolution = setup.clock.steps / sum(puts.schedule.shares) / 2**mesh.level
    coarsest = np.clip(_C[0] * resolution ** _C[1], LEAST_STEPS + 2, _MOST_VARIANCE_STEPS / 2)
    return round(round(coarsest) * 2 ** (mesh.level / 2))


_C = [3.0, 0.6, 1.0, 1.0, 0.0, 1]


class Planned(Stepper):
    """What the two-dimensional schemes ask of the grid."""

    work_limit = 1 << 20
    work_arrays = 600
    trims = False

    @classmethod
    def adjust_guess(cls, puts: Puts, spacing: Array, steps: Array) -> tuple[Array, Array]:
        # The explicit jumps are stable while a step of the coarsest grid expects at most one.
        return spacing * _C[2], np.maximum(steps * _C[3], 6 * jump_model(puts).intensity * puts.expiry)

    @classmethod
    def convection(cls, puts: Puts, spacing: Array) -> tuple[Array, Array]:
        drift = puts.rate - puts.dividend_yield - jump_model(puts)._jump_growth(1.0)
        return drift, _C[4] * mean_variance(puts) / spacing

    @classmethod
    def stride(cls, puts: Puts, spacing: Array) -> Array:
        model = jump_model(puts)
        return jump_stride(model._with(sigma=np.sqrt(mean_variance(puts)) / 2), puts, spacing)
