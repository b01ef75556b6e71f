"""What each contract pays, as a put."""

from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array, Backend

from .._contracts import Barrier, Custom, Digital
from .far_field import Line, cash, on_mesh
from .mesh import Mesh
from .puts import Puts
from .smoothing import hat_averages, positive_part, step_up

_RUINED = 1e-15
"""The spot, in strikes, that stands for zero."""


class Payoff(NamedTuple):
    values: Array
    """On the device, smoothed, and against the spot before any dividend that falls on the expiry."""
    below: Line
    above: Line


def custom_values(puts: Puts, y: Array) -> Array:
    assert isinstance(puts.problems.option, Custom)
    return puts.problems.option._paid(y, puts.problems.terms["strike"][:, None])


def before_drop(puts: Puts, level: Array, dividend: float) -> Array:
    """The log-moneyness that a dividend takes to `level`. An infinite one stays so."""
    if not dividend:
        return level
    side, amount = np.where(puts.problems.is_call, -1, 1), dividend / puts.problems.terms["strike"]
    return np.where(np.isfinite(level), side * np.log(np.exp(side * level) + amount), level)


def terminal_payoff(puts: Puts, mesh: Mesh, y: Array, spot: Array, backend: Backend) -> Payoff:
    option, is_call, xp = puts.problems.option, puts.problems.is_call, backend.xp
    zero = np.zeros(len(puts))
    dividend = puts.schedule.on_expiry.dividend if puts.schedule.on_expiry else 0.0
    strike = before_drop(puts, zero, dividend)[:, None]
    if isinstance(option, Custom):
        amount = np.expm1(strike)

        def paid(x: Array) -> Array:
            return custom_values(puts, np.log(np.maximum(np.exp(x) - amount, _RUINED)) if dividend else x)

        ends = (_secant(puts, mesh.origin, -0.5), _secant(puts, mesh.end, 0.5))
        return Payoff(backend.upload(hat_averages(paid, mesh.host_points())), *ends)
    if isinstance(option, Digital):
        one = cash(zero + 1, is_call)
        in_the_money = step_up((backend.upload(strike) - y) / backend.upload(mesh.spacing[:, None]), xp)
        return Payoff(on_mesh(one, spot, backend) * in_the_money, one, Line(zero, zero))
    gain = 1 - spot
    if not (dividend or isinstance(option, Barrier)):
        # The strike is a node, and takes the mean over its cell.
        values = xp.where(y == 0, backend.upload(mesh.spacing[:, None] / 8), xp.maximum(gain, 0.0))
        return Payoff(values, Line(zero + 1, zero - 1), Line(zero, zero))
    if dividend:
        amount = np.expm1(np.abs(strike[:, 0]))
        gain = xp.minimum(
            gain + on_mesh(cash(np.where(is_call, -amount, amount), is_call), spot, backend), 1.0
        )
    values, below, above = positive_part(gain, xp), Line(zero + 1, zero - 1), Line(zero, zero)
    if isinstance(option, Barrier) and option.knock == "in":
        # What a knock-in misses by never coming alive is the payoff, less its rebate.
        above = cash(-puts.problems.terms["rebate"], is_call)
        values, below = values + on_mesh(above, spot, backend), Line(above.level + 1, above.slope - 1)
    return Payoff(values, below.where(mesh.origin < 0, above), above.where(mesh.end > 0, below))


def _secant(puts: Puts, end: Array, outward: float) -> Line:
    y = np.stack([end, end + outward], axis=1)
    values, spots = custom_values(puts, y).T, np.exp(y).T
    slope = (values[1] - values[0]) / (spots[1] - spots[0])
    return Line(values[0] - slope * spots[0], slope)
