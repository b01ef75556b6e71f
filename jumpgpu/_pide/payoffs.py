"""What each contract pays, as a put."""

import numpy as np

from jumpgpu_backends import Array, Backend

from .._inputs.contracts import Barrier, Custom, Digital
from .far_field import EXERCISE, NOTHING, Line, cash, on_mesh
from .mesh import Mesh
from .puts import Puts
from .smoothing import hat_averages, positive_part, step_up

_RUINED = 1e-15
"""The spot, in strikes, that stands for zero."""


def custom_values(puts: Puts, y: Array) -> Array:
    assert isinstance(puts.problems.option, Custom)
    return puts.problems.option._paid(y, puts.problems.terms["strike"][:, None])


def before_drop(puts: Puts, level: Array, dividend: float) -> Array:
    """The log-moneyness that a dividend takes to `level`. An infinite one stays so."""
    if not dividend:
        return level
    side, amount = np.where(puts.problems.is_call, -1, 1), dividend / puts.problems.terms["strike"]
    return np.where(np.isfinite(level), side * np.log(np.exp(side * level) + amount), level)


def payoff_values(
    puts: Puts, mesh: Mesh, skips: tuple[int, ...], spot: Array, backend: Backend
) -> list[Array]:
    """For each level, on the device: smoothed, and against the spot before any dividend that falls on the expiry."""
    xp, dividend = backend.xp, puts.schedule.on_expiry.dividend if puts.schedule.on_expiry else 0.0
    if dividend or puts.may_jump:
        return [_smoothed(puts, mesh.every(skip), spot[:, ::skip], dividend, backend) for skip in skips]
    # The strike is a node of every level, and takes the mean over its cell. Nothing is paid above it.
    strike, levels = np.rint(-mesh.origin / mesh.spacing), []
    stop = int(min(mesh.cells, np.fmax.reduce(strike))) + 1
    paid = xp.maximum(1.0 - spot[:, :stop], 0.0)
    at_strike = backend.arange(stop) == backend.upload(strike[:, None])
    for skip in skips:
        levels.append(backend.zeros(len(strike), mesh.cells // skip + 1))
        mean = backend.upload(mesh.spacing[:, None] * (skip / 8))
        levels[-1][:, : -(-stop // skip)] = xp.where(at_strike[:, ::skip], mean, paid[:, ::skip])
    return levels


def _smoothed(puts: Puts, mesh: Mesh, spot: Array, dividend: float, backend: Backend) -> Array:
    option, is_call, xp = puts.problems.option, puts.problems.is_call, backend.xp
    strike = before_drop(puts, np.zeros(len(puts)), dividend)[:, None]
    if isinstance(option, Custom):
        amount = np.expm1(strike)

        def paid(x: Array) -> Array:
            return custom_values(puts, np.log(np.maximum(np.exp(x) - amount, _RUINED)) if dividend else x)

        return backend.upload(hat_averages(paid, mesh.host_points()))
    if isinstance(option, Digital):
        cells_below = (backend.upload(strike) - mesh.points(backend)) / backend.upload(mesh.spacing[:, None])
        return on_mesh(cash(1.0, is_call), spot, backend) * step_up(cells_below, xp)
    gain = 1 - spot
    if dividend:
        amount = np.expm1(np.abs(strike[:, 0]))
        gain += on_mesh(cash(np.where(is_call, -amount, amount), is_call), spot, backend)
        gain = xp.minimum(gain, 1.0)
    values = positive_part(gain, xp)
    return values + on_mesh(_forgone_rebate(puts), spot, backend) if _knocks_in(puts) else values


def payoff_lines(puts: Puts, mesh: Mesh) -> tuple[Line, Line]:
    """The payoff below the mesh and above it."""
    option = puts.problems.option
    if isinstance(option, Custom):
        return _secant(puts, mesh.origin, -0.5), _secant(puts, mesh.end, 0.5)
    if isinstance(option, Digital):
        return cash(1.0, puts.problems.is_call), NOTHING
    if not isinstance(option, Barrier):
        return EXERCISE, NOTHING
    above = _forgone_rebate(puts) if _knocks_in(puts) else NOTHING
    below = Line(above.level + 1, above.slope - 1)
    return below.where(mesh.origin < 0, above), above.where(mesh.end > 0, below)


def _knocks_in(puts: Puts) -> bool:
    return isinstance(puts.problems.option, Barrier) and puts.problems.option.knock == "in"


def _forgone_rebate(puts: Puts) -> Line:
    """What a knock-in misses by never coming alive is the payoff, less its rebate."""
    return cash(-puts.problems.terms["rebate"], puts.problems.is_call)


def _secant(puts: Puts, end: Array, outward: float) -> Line:
    y = np.stack([end, end + outward], axis=1)
    values, spots = custom_values(puts, y).T, np.exp(y).T
    slope = (values[1] - values[0]) / (spots[1] - spots[0])
    return Line(values[0] - slope * spots[0], slope)
