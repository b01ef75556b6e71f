r"""Black's formula and its inverse, in terms of the time value.

With x = -|log(F / K)| and the total volatility s, the time value of a call or a put, as a share of its
greatest possible value, is p = N(d1) - exp(-x) N(d2), where d1 = x / s + s / 2 and d2 = d1 - s. In terms of
Y = N / n, that is n(d1) (Y(d1) - Y(d2)), and 1 - p is n(d1) (Y(-d1) + Y(d2)). Their logs neither underflow
nor cancel, and are concave in s.
"""

import numpy as np

from .._base.arrays import Floats, Mask

_ROOT_TWO_PI = np.sqrt(2 * np.pi)
_SERIES_BELOW = 0.01
_LAST_STEP = 3e-5
"""Convergence is of fourth order, so a relative step this small leaves only rounding error."""
_MOST_STEPS = 20


def black(
    is_call: Mask | bool, share: Floats | float, bond: Floats, deviation: Floats | float
) -> tuple[Floats, Floats]:
    """The price and its slope in the total volatility, from the present values of share and strike."""
    from scipy.special import ndtr

    sign = np.where(is_call, 1.0, -1.0)
    d1 = np.log(share / bond) / deviation + deviation / 2
    price = sign * (share * ndtr(sign * d1) - bond * ndtr(sign * (d1 - deviation)))
    return price, share * np.exp(-0.5 * d1 * d1) / _ROOT_TWO_PI


def total_volatility(x: Floats, time_value: Floats, headroom: Floats) -> Floats:
    """The s at which p is `time_value` and 1 - p is `headroom`. The arrays are flat, and 0 < p < 1."""
    from scipy.special import ndtri

    low = time_value <= headroom
    side, target = np.where(low, 1.0, -1.0), np.minimum(time_value, headroom)
    # Both guesses err on the side from which Newton's method cannot overshoot.
    d1 = side * ndtri(np.where(low, target, target / 2))
    deviation = np.maximum(d1 + np.sqrt(d1 * d1 - 2 * x), _ROOT_TWO_PI * time_value)
    goal = np.log(target * _ROOT_TWO_PI)

    solved, pending = deviation, np.arange(len(x))
    for count in range(_MOST_STEPS):
        step = _relative_step(x, deviation, side, goal)
        deviation = deviation * (1 + step)
        if count:
            solved[pending] = deviation
            moving = np.flatnonzero(np.abs(step) > _LAST_STEP)
            if not len(moving):
                break
            pending = pending[moving]
            x, deviation, side, goal = (a[moving] for a in (x, deviation, side, goal))
    return solved


def _relative_step(x: Floats, deviation: Floats, side: Floats, goal: Floats) -> Floats:
    """Householder's step on the log of p (side 1) or of 1 - p (side -1). Derivatives are scaled by s."""
    h, t = x / deviation, deviation / 2
    d1 = h + t
    ratio = _mills(side * d1) - side * _mills(h - t)
    if len(small := np.flatnonzero(deviation < _SERIES_BELOW)):
        ratio[small] = _mills_difference(h[small], t[small])
    slope = side * deviation / ratio
    newton = (goal + 0.5 * d1 * d1 - np.log(ratio)) / slope
    h_squared, t_squared = h * h, t * t
    second = h_squared - t_squared - slope
    third = second * (second - slope) - 3 * h_squared - t_squared
    gain = (1 + 0.5 * second * newton) / (1 + newton * (second + third * newton / 6))
    return newton * np.clip(gain, 0.5, 4)


def _mills(z: Floats) -> Floats:
    """Y(z)."""
    from scipy.special import erfcx

    return erfcx(z * -np.sqrt(0.5)) * (_ROOT_TWO_PI / 2)


def _mills_difference(h: Floats, t: Floats) -> Floats:
    """Y(h + t) - Y(h - t) for a small t, by Taylor's series."""
    derivatives = [_mills(h)]
    derivatives.append(1 + h * derivatives[0])
    for order in range(1, 5):
        derivatives.append(order * derivatives[-2] + h * derivatives[-1])
    return 2 * t * (derivatives[1] + t * t * (derivatives[3] / 6 + t * t * derivatives[5] / 120))
