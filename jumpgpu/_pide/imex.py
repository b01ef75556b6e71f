"""IMEX-BDF2 for jump diffusions: the diffusion implicit, the jump integral extrapolated."""

from functools import lru_cache

import numpy as np

from jumpgpu_backends import Array, Column, Coupling, State, Steps

from .._base.lone import any_of, fmax, fmin, minimum
from .._inputs.models import JumpDiffusion
from .jumps import finite_jumps
from .pieces import worst_piece
from .puts import Puts
from .setup import Setup, Stepper

_LONGEST_STRIDE = 256.0


def jump_couplings(
    model: JumpDiffusion, setup: Setup, fused: bool = False
) -> tuple[list[Coupling | None], Array]:
    """For each level: the jump integral, with sources for the far field's `ends`, and its total intensity."""
    mesh, backend, skips = setup.mesh, setup.backend, setup.skips
    if not any_of(model.intensity):
        return [None] * len(skips), np.zeros((len(skips), 1))
    stride, reach = mesh.stride, mesh.cells // mesh.stride
    jumps = finite_jumps(model, float(stride) * mesh.spacing, reach, skips, blur=(1 - stride**-2) / 3)

    # An end node's hat reaches off the mesh, where the far field fills it.
    exponents, shares = _half_hat(stride, skips)
    halves = (np.exp(exponents * mesh.spacing[:, None]) @ shares)[..., None]
    whole = halves[0] + halves[1] + 1 / stride
    sources = [
        whole * jumps.leaving(upward) + (halves[int(upward)] - whole) * jumps.to_end(upward)
        for upward in ((False, True) if setup.claim.above else (False,))
    ]
    weights, on_device = backend.upload(jumps.weights), backend.upload(np.concatenate(sources))
    choose = backend.coupling_method if fused else backend.product_method
    return [
        Coupling(
            weights[level, :, ::skip],
            on_device[:, level, :, ::skip],
            stride,
            setup.options.jump_integral or choose(reach // skip + 1),
        )
        for level, skip in enumerate(skips)
    ], jumps.intensity()


@lru_cache(maxsize=64)
def _half_hat(stride: int, skips: tuple[int, ...]) -> tuple[Array, Array]:
    """The offsets of the nodes under half a hat as (side, power 0 or 1, level, 1, node), and their weights."""
    inside = np.arange(1.0, stride)
    exponents = np.einsum("s,p,l,n->spln", [-1, 1], [0, 1], skips, inside)
    return exponents[:, :, :, None], (stride - inside) / stride**2


def local_operator(model: JumpDiffusion, intensity: Array, setup: Setup) -> tuple[Array, Array, Array]:
    """The weights of the nodes below, at and above in all of the PIDE but the integral: (steps, problems)."""
    (rate, growth), spacing = setup.rates(), setup.spacing_by_step()
    variance, jumps = model.sigma**2 * setup.scale("sigma"), setup.scale("intensity")
    drift = growth - variance / 2 - jumps * model._jump_growth(1.0)
    convection = (drift / 2) / spacing
    diffusion = np.maximum(
        (variance / spacing + np.abs(setup.mesh.upwind)) / (2 * spacing), np.abs(convection)
    )
    below, above = diffusion - convection, diffusion + convection
    return below, -(below + above + rate + jumps * intensity[setup.clock.level]), above


def step_table(setup: Setup, jumping: Array) -> Array:
    """A table of BDF2 steps, but for its operator. `jumping` weighs the far field's sources, if there are any."""
    clock, floor, ends = setup.clock, setup.claim.floor, setup.claim.ends[:, 1:]
    table = np.zeros((len(Column) + (0 if jumping is None else len(ends)), *clock.implicit.shape))
    table[Column.CARRY], table[Column.CARRY_OLD] = 1 - clock.carry_old, clock.carry_old
    table[Column.FIRST : Column.FIRST + len(ends) // 2] = ends[::2] + ends[1::2]
    table[Column.FLOOR], table[Column.FLOOR_SLOPE] = floor.level[1:], floor.slope[1:]
    if jumping is not None:
        np.multiply(jumping, ends, out=table[len(Column) :])
    return table


def _model(puts: Puts) -> JumpDiffusion:
    assert puts.jump_diffusion is not None
    return puts.jump_diffusion


def jump_stride(model: JumpDiffusion, puts: Puts, spacing: Array) -> Array:
    """The integral is as smooth as the jumps' density, so a much coarser grid than the mesh can carry it."""
    if not any_of(model.intensity):
        return 0 * spacing + _LONGEST_STRIDE
    width, jumps = model._jump_width(), model.intensity * puts.expiry
    allowed = puts.tol * width / model.intensity / (4 if puts.may_jump else 1)
    # Linear interpolation leaves a ripple, which either stays small or is damped by the diffusion.
    ripple = fmax(np.sqrt(allowed / puts.expiry), (20 * allowed * model.sigma**2) ** 0.25)
    smooth = width * minimum((3 * puts.tol / jumps) ** 0.25, 0.25)
    if puts.smooth:
        ripple = fmin(ripple, np.sqrt(0.02 * width / model.intensity) * model.sigma)
    return minimum(fmax(0.65 * fmin(ripple, smooth) / spacing, 1), _LONGEST_STRIDE)


class ExplicitJumps(Stepper):
    """What the schemes that take the jump integral explicitly ask of the grid."""

    @classmethod
    def adjust_guess(cls, puts: Puts, spacing: Array, steps: Array) -> tuple[Array, Array]:
        return spacing, steps * np.sqrt(1 + _model(puts).intensity * puts.expiry)

    @classmethod
    def convection(cls, puts: Puts, spacing: Array) -> tuple[Array, Array]:
        model = _model(puts)
        sigma, swing = worst_piece(model, puts)
        return puts.rate - puts.dividend_yield - model._exponent(1.0), sigma**2 / (4 * spacing) - swing

    @classmethod
    def stride(cls, puts: Puts, spacing: Array) -> Array:
        return jump_stride(_model(puts), puts, spacing)


class ImexStepper(ExplicitJumps):
    work_limit = 1 << 26
    work_arrays = 8
    shares_levels = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        model, clock = _model(setup.puts), setup.clock
        self._couplings, intensity = jump_couplings(model, setup, fused=True)
        below, centre, above = local_operator(model, intensity, setup)
        push = clock.implicit * setup.scale("intensity") if self._couplings[0] else None
        table = step_table(setup, push)
        table[: Column.CARRY] = -clock.implicit * np.array([below, centre, above])
        table[Column.DIAGONAL] += 1
        if push is not None:
            ahead = push * clock.ratio
            table[Column.PUSH], table[Column.PUSH_OLD] = push + ahead, -ahead
        self._table = setup.backend.upload(table)

    def start(self, level: int, payoff: Array) -> Array:
        claim = self.setup.claim
        steps = Steps(self._table, claim.shapes[level], claim.contact, self._couplings[level])
        self._advance = self.setup.backend.stepper(steps)
        return payoff

    def advance(self, state: State, steps: range) -> State:
        return self._advance(state, steps)
