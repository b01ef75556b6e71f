"""IMEX-BDF2 for jump diffusions: the diffusion implicit, the jump integral extrapolated."""

import numpy as np

from jumpgpu_backends import Array, Column, Coupling, Steps
from jumpgpu_backends.portable import State

from .._models import JumpDiffusion
from .jumps import finite_jumps
from .puts import Puts
from .setup import Setup, Stepper

_LONGEST_STRIDE = 256.0


def jump_coupling(model: JumpDiffusion, setup: Setup, fused: bool = False) -> tuple[Coupling | None, Array]:
    """The jump integral, with sources for the far field's levels and slopes, and its total intensity."""
    mesh, backend = setup.mesh, setup.backend
    if not model.intensity.any():
        return None, model.intensity
    stride, reach = mesh.stride, mesh.cells // mesh.stride
    spacing = stride * mesh.spacing
    jumps = finite_jumps(model, spacing, reach, (0, 1), blur=(1 - stride**-2) / 3)
    spot = np.exp(mesh.origin[:, None] + spacing[:, None] * np.arange(reach + 1))

    # An end node's hat reaches off the mesh, where the far field fills it.
    inside = np.arange(1.0, stride)
    outer_half, rise = (stride - inside[:, None]) / stride**2, np.exp(mesh.spacing[:, None] * inside)
    up, down, half = rise @ outer_half, (1 / rise) @ outer_half, (stride - 1) / (2 * stride)
    whole = up + down + 1 / stride
    sources = []
    for upward in (False, True) if setup.claim.above else (False,):
        to_end = jumps.weights[:, : reach - 1 : -1] if upward else jumps.weights[:, reach::-1]
        end = up * spot[:, -1:] if upward else down * spot[:, :1]
        sources.append(jumps.leaving(0, upward) + half * to_end)
        sources.append(jumps.leaving(1, upward) * whole * spot + end * to_end)
    method = setup.options.jump_integral or (backend.coupling_method if fused else backend.product_method)(
        reach + 1
    )
    return Coupling(backend.upload(jumps.weights), backend.upload(sources), stride, method), jumps.intensity()


def local_operator(model: JumpDiffusion, intensity: Array, setup: Setup) -> tuple[Array, Array, Array]:
    """The weights of the nodes below, at and above in all of the PIDE but the integral: (steps, problems)."""
    rate, growth = setup.rates()
    spacing = setup.mesh.spacing
    variance, jumps = model.sigma**2 * setup.scale("sigma"), setup.scale("intensity")
    drift = growth - variance / 2 - jumps * model._jump_growth(1.0)
    convection = drift / (2 * spacing)
    diffusion = np.maximum(
        (variance / spacing + np.abs(setup.mesh.upwind)) / (2 * spacing), np.abs(convection)
    )
    return diffusion - convection, -2 * diffusion - rate - jumps * intensity, diffusion + convection


def far_field(setup: Setup) -> tuple[Array, Array, list[Array]]:
    """At each time, the values of the end nodes and the weights of the coupling's sources."""
    claim, mesh = setup.claim, setup.mesh
    first = claim.below.at(mesh.origin)
    if claim.above:
        return first, claim.above.at(mesh.end), [*claim.below, *claim.above]
    return first, np.zeros(first.shape), [*claim.below]


def step_table(setup: Setup, jumping: Array) -> Array:
    """A table of BDF2 steps, but for its operator. `jumping` weighs the far field's sources, if there are any."""
    clock, floor = setup.clock, setup.claim.floor
    first, last, sources = far_field(setup)
    table = np.zeros((len(Column) + (0 if jumping is None else len(sources)), *clock.implicit.shape))
    table[Column.CARRY], table[Column.CARRY_OLD] = clock.carry, clock.carry_old
    table[Column.FIRST], table[Column.LAST] = first[1:], last[1:]
    table[Column.FLOOR], table[Column.FLOOR_SLOPE] = floor.level[1:], floor.slope[1:]
    for column, source in zip(table[len(Column) :], sources, strict=False):
        column[:] = jumping * source[1:]
    return table


def _model(puts: Puts) -> JumpDiffusion:
    assert puts.jump_diffusion is not None
    return puts.jump_diffusion


def jump_stride(model: JumpDiffusion, puts: Puts, spacing: Array) -> Array:
    """The integral is as smooth as the jumps' density, so a much coarser grid than the mesh can carry it."""
    if not model.intensity.any():
        return np.full(len(puts), _LONGEST_STRIDE)
    width, jumps = model._jump_width(), model.intensity * puts.expiry
    allowed = puts.tol * width / model.intensity
    # Linear interpolation leaves a ripple, which either stays small or is damped by the diffusion.
    ripple = np.fmax(np.sqrt(allowed / puts.expiry), (20 * allowed * model.sigma**2) ** 0.25)
    smooth = width * np.minimum((3 * puts.tol / jumps) ** 0.25, 0.25)
    if puts.smooth:
        ripple = np.fmin(ripple, np.sqrt(0.02 * width / model.intensity) * model.sigma)
    return np.minimum(np.fmax(0.65 * np.fmin(ripple, smooth) / spacing, 1), _LONGEST_STRIDE)


class ExplicitJumps(Stepper):
    """What the schemes that take the jump integral explicitly ask of the grid."""

    @classmethod
    def adjust_guess(cls, puts: Puts, spacing: Array, steps: Array) -> tuple[Array, Array]:
        return spacing, steps * np.sqrt(1 + _model(puts).intensity * puts.expiry)

    @classmethod
    def convection(cls, puts: Puts, spacing: Array) -> tuple[Array, Array]:
        model = _model(puts)
        return puts.rate - puts.dividend_yield - model._exponent(1.0), model.sigma**2 / (4 * spacing)

    @classmethod
    def stride(cls, puts: Puts, spacing: Array) -> Array:
        return jump_stride(_model(puts), puts, spacing)


class ImexStepper(ExplicitJumps):
    work_limit = 1 << 26
    work_arrays = 8

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        model, clock, claim = _model(setup.puts), setup.clock, setup.claim
        coupling, intensity = jump_coupling(model, setup, fused=True)
        below, centre, above = local_operator(model, intensity, setup)
        weight, push = clock.implicit, clock.implicit * setup.scale("intensity")
        table = step_table(setup, push if coupling else None)
        table[Column.LOWER], table[Column.UPPER] = -weight * below, -weight * above
        table[Column.DIAGONAL] = 1 - weight * centre
        table[Column.PUSH], table[Column.PUSH_OLD] = push * (1 + clock.ratio), -push * clock.ratio
        steps = Steps(setup.backend.upload(table), claim.shape, claim.contact, coupling)
        self._advance = setup.backend.stepper(steps)

    def advance(self, state: State, steps: range) -> State:
        return self._advance(state, steps)
