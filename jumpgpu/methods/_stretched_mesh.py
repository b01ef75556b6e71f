"""Chatzipanagou's theta scheme on a stretched mesh."""

from dataclasses import dataclass
from functools import partial
from typing import Literal, cast

import numpy as np

from jumpgpu_backends import Array, Backend, Contact

from .._base.arrays import Floats
from .._base.checks import InputError, Range, check_choice, check_count, check_flag
from .._base.threads import checkpoint
from .._inputs.contracts import American, European
from .._inputs.models import CGMY, BlackScholes, Kou, LevyModel, Merton, VarianceGamma
from .._pide.steppers.exercise import Tridiagonal, implicit_solver
from .._problem.method import MAX_TIME_STEPS
from .._problem.problems import Problems
from ._fixed_grid import (
    MAX_DENSE_STEPS,
    FixedGrid,
    Solution,
    check_covers,
    check_number,
    check_resolves_jumps,
    matvec,
)
from ._sinh_mesh import SinhMesh, jump_weights, singular_variance, sinh_mesh


@dataclass(frozen=True, kw_only=True)
class StretchedMesh(FixedGrid):
    """European and American options on a sinh mesh in the spot, after Chatzipanagou's thesis (2015).

    The mesh's nodes are the quadrature points too, so the jump integral is a full matrix; its implicit
    share is found by fixed-point iteration. Jumps within one cell act as a "singular volatility". With
    the defaults it is second order in time, and in space too but for CGMY, where that needs Y near 0 or 1.

    Args:
        space_steps: Steps from a spot of 0 to `extent`. The strike is always on a node.
        time_steps: Steps to expiry, the small ones included.
        stretch: How many times shorter the steps are at the strike than at 0. With 1 they are equal.
        extent: The least spot, in strikes, that the mesh must reach. Jumps beyond its end are ignored.
        quadrature: "trapezoid" or "simpson".
        theta: The implicit share of the differential terms, from 0.5 (Crank-Nicolson) to 1.
        jump_theta: The implicit share of the integral, from 0 to 1.
        small_steps: The first steps grow to full length in this many equal increments.
        upwind: Use one-sided differences wherever central ones are not monotone. First order there.
        early_exercise: "psor", or "splitting" for Ikonen and Toivanen's.
    """

    time_steps: int
    stretch: float = 10.0
    extent: float = 10.0
    quadrature: Literal["trapezoid", "simpson"] = "trapezoid"
    theta: float = 0.5
    jump_theta: float = 0.5
    small_steps: int = 10
    upwind: bool = False
    early_exercise: Literal["psor", "splitting"] = "psor"

    _models = (BlackScholes, Merton, Kou, VarianceGamma, CGMY)
    _contracts = (European, American)
    _logarithmic = False

    def __post_init__(self) -> None:
        check_count("space_steps", self.space_steps, 8, MAX_DENSE_STEPS)
        check_count("time_steps", self.time_steps, 2, MAX_TIME_STEPS)
        check_count("small_steps", self.small_steps, 0, MAX_TIME_STEPS)
        check_number("stretch", self.stretch, Range(at_least=1, at_most=1000))
        check_number("extent", self.extent, Range(at_least=2, at_most=1e6))
        check_number("theta", self.theta, Range(at_least=0.5, at_most=1))
        check_number("jump_theta", self.jump_theta, Range(at_least=0, at_most=1))
        check_choice("quadrature", self.quadrature, ("trapezoid", "simpson"))
        check_choice("early_exercise", self.early_exercise, ("psor", "splitting"))
        check_flag("upwind", self.upwind)
        if (end := self._nodes()[-1]) < self.extent * (1 - 1e-5):
            message = f"space_steps must be enough to reach extent={self.extent:g}, got {self.space_steps}"
            raise InputError(f"{message}, which reach {end:.3g}; or raise stretch", "space_steps")

    @property
    def _mesh(self) -> SinhMesh:
        return sinh_mesh(self.space_steps, self.stretch, self.extent)

    def _nodes(self) -> Floats:
        return self._mesh.spots

    def _work(self, problems: Problems, tol: float) -> tuple[float, bool]:
        return len(problems) * self.space_steps**2 * self.time_steps / 16, False

    def _check_batch(self, problems: Problems, x: Floats) -> None:
        check_covers("extent", self.extent, np.exp(x))
        check_resolves_jumps(problems.law, self.space_steps, np.diff(self._nodes()).min())

    def _check_stable(self, intensity: Floats, step: Floats) -> None:
        if (excess := np.max((1 - 2 * self.jump_theta) * intensity * step)) > 1:
            raise InputError(
                f"time_steps must be {excess:.3g} times as many, got {self.time_steps}: with jump_theta "
                "below 0.5, steps are stable up to 1 / ((1 - 2 jump_theta) intensity)",
                "time_steps",
            )

    def _operators(self, problems: Problems) -> tuple[Floats, Floats, Floats]:
        """The diagonals of the differential terms, those of the integral's linear terms, and its weights."""
        model = cast(LevyModel, problems.model)
        mesh, rate = self._mesh, problems.rate[:, None]
        weights = jump_weights(model, mesh.spots, self.quadrature)
        intensity = weights.sum(axis=2)
        mean_jump = weights @ mesh.spots / np.r_[1, mesh.spots[1:]] - intensity
        # Variance Gamma's sigma shapes its jumps, and is a diffusion only when there are none.
        diffuses = model.nu == 0 if isinstance(model, VarianceGamma) else True
        variance = (diffuses * problems.get("sigma") ** 2)[:, None] + singular_variance(model, mesh.spots)
        carry, first = rate - problems.dividend_yield[:, None], mesh.first[:, None]
        diffusion = variance / 2 * mesh.second[:, None]
        if self.upwind:
            first = mesh.monotone_first(diffusion, carry - mean_jump)
        differential, linear = diffusion + carry * first, -mean_jump * first
        differential[1] -= rate
        linear[1] -= intensity
        return differential, linear, weights

    def _march(self, problems: Problems, backend: Backend) -> Solution:
        xp, theta, jump_theta = backend.xp, float(self.theta), float(self.jump_theta)
        differential, linear, weights = self._operators(problems)
        # In units of the shortest step: 1, 2, ..., small_steps, and then all alike.
        lengths = np.minimum(np.arange(1, self.time_steps + 1), max(self.small_steps, 1))
        shortest = problems.expiry[:, None] / lengths.sum()
        self._check_stable(weights.sum(axis=2), shortest * lengths[-1])
        implicit = Tridiagonal(*map(backend.upload, theta * differential + jump_theta * linear))
        explicit = Tridiagonal(*map(backend.upload, (1 - theta) * differential + (1 - jump_theta) * linear))
        integral = partial(matvec, backend.upload(weights))
        sign = np.where(problems.terms.is_call, 1, -1)[:, None]
        payoff = backend.upload(np.maximum(sign * (self._nodes() - 1), 0))
        contact = Contact.INTERVAL if problems.terms.is_american else Contact.NONE
        solver = implicit_solver(self.early_exercise, backend, contact)

        def advance(u: Array, dt: Array, slope: Array) -> Array:
            known = u + dt * (explicit.times(xp, u) + (1 - jump_theta) * integral(u))
            rhs = (lambda new: known + jump_theta * dt * integral(new)) if jump_theta else known
            matrix = Tridiagonal(-dt * implicit.lower, 1 - dt * implicit.diagonal, -dt * implicit.upper)
            return solver.step(matrix, rhs, payoff, u + dt * slope, dt)

        unit = backend.upload(shortest)
        older = old = u = payoff
        slope = xp.zeros_like(payoff)
        # One step past today centres the difference that gives theta.
        for length in [*lengths.tolist(), int(lengths[-1])]:
            checkpoint()
            older, old, u = old, u, advance(u, length * unit, slope)
            slope = (u - old) / (length * unit)
            if solver.unsettled is not None:
                message = "time_steps must be enough for each step's iteration to converge"
                raise InputError(f"{message}, got {self.time_steps}", "time_steps")
        return Solution(old, (older - u) / (2 * length * unit))
