"""How much likelier a stochastic variance makes a path out to an end of the mesh and back to the strike.

The paths that get far are those whose variance has grown, and they come back as easily. With independent
increments the two legs' moments multiply; here the first leg starts the second's Riccati equation.
"""

import numpy as np

from ..._base.arrays import Floats
from ..._base.lone import compact
from ..puts import Puts
from ..steppers.variance.process import Variance, start_range

_TURNING_TIMES = np.array([0.25, 0.5, 0.75])
_LEAST_XI = 1e-4


def round_trip_excess(puts: Puts, back: Floats, out: Floats) -> Floats:
    """What to add to the sum of the cumulants at two ladders of powers of the spot, each (problems, rungs).

    The result is (problems, back, out), at least zero, and infinite where the joint moment is.
    """
    process = Variance(*(np.reshape(part, (-1, 1, 1, 1)) for part in Variance.of(puts)))
    start, expiry = (np.reshape(part, (-1, 1, 1, 1)) for part in (start_range(puts)[1], puts.expiry))
    back, out, turn = back[..., None, None], out[..., None, :, None], expiry * _TURNING_TIMES

    slope, late = _riccati(process, back, expiry - turn, 0.0)
    slope, early = _riccati(process, out, turn, slope)
    excess = start * slope + early + late
    for power in (back, out):
        slope, level = _riccati(process, power, expiry, 0.0)
        excess = excess - (start * slope + level)
    return compact(np.maximum(np.where(np.isnan(excess), np.inf, excess).max(axis=-1), 0))


def _riccati(process: Variance, power: Floats, time: Floats, final: Floats | float) -> tuple[Floats, Floats]:
    """log E[exp(power X_t + final v_t)] = slope v_0 + level. Both are NaN where it is infinite."""
    xi = np.maximum(process.xi, _LEAST_XI)
    source, reversion = power * (power - 1) / 2, process.reversion - process.rho * xi * power
    square = reversion**2 - 2 * xi**2 * source
    angle, real = np.sqrt(np.abs(square)) * time / 2 + 1e-100, square > 0
    # The hyperbolic functions are scaled by exp(-angle), so that they cannot overflow.
    decay = np.expm1(-2 * angle) / 2
    even = np.where(real, 1 + decay, np.cos(angle))
    odd = np.where(real, -decay, np.sin(angle)) * time / angle
    denominator = even + (reversion - xi**2 * final) * odd / 2
    denominator = np.where((denominator > 0) & (real | (angle < np.pi)), denominator, np.nan)
    integral = (reversion * time - 2 * (np.log(denominator) + real * angle)) / xi**2
    return (final * (even - reversion * odd / 2) + source * odd) / denominator, process.inflow * integral
