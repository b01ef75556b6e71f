"""What each contract pays, as a put."""

from typing import NamedTuple

import numpy as np

from jumpgpu_backends import Array, Backend

from .._contracts import Barrier, Custom, Digital
from .far_field import Line, cash, on_mesh
from .mesh import Mesh
from .puts import Puts
from .smoothing import hat_averages, positive_part, step_up


class Payoff(NamedTuple):
    values: Array
    """On the device, smoothed."""
    below: Line
    above: Line


def custom_values(puts: Puts, y: Array) -> Array:
    assert isinstance(puts.problems.option, Custom)
    return puts.problems.option._paid(y, puts.problems.terms["strike"][:, None])


def terminal_payoff(puts: Puts, mesh: Mesh, y: Array, spot: Array, backend: Backend) -> Payoff:
    option, is_call, xp = puts.problems.option, puts.problems.is_call, backend.xp
    zero = np.zeros(len(puts))
    if isinstance(option, Custom):
        ends = (_secant(puts, mesh.origin, -0.5), _secant(puts, mesh.end, 0.5))
        return Payoff(
            backend.upload(hat_averages(lambda x: custom_values(puts, x), mesh.host_points())), *ends
        )
    if isinstance(option, Digital):
        one = cash(zero + 1, is_call)
        in_the_money = step_up(-y / backend.upload(mesh.spacing[:, None]), xp)
        return Payoff(on_mesh(one, spot, backend) * in_the_money, one, Line(zero, zero))
    values, below, above = positive_part(1 - spot, xp), Line(zero + 1, zero - 1), Line(zero, zero)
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
