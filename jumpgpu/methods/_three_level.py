"""Kwon and Lee's implicit method with three time levels."""

from dataclasses import dataclass

import numpy as np

from jumpgpu_backends import Array, Backend

from .._base.arrays import Floats
from .._base.checks import InputError, check_count
from .._base.threads import checkpoint
from .._inputs.models import Kou, Merton
from .._problem.method import MAX_SPACE_STEPS
from .._problem.problems import Problems
from ._fixed_grid import Solution, matvec
from ._log_grid import LogGrid


@dataclass(frozen=True, kw_only=True)
class ThreeLevel(LogGrid):
    """European options under Merton and Kou, by Kwon and Lee's (2010) three time levels.

    With D the central differences and I the trapezoid rule, after one forward Euler step::

        (u[n+1] - u[n-1]) / (2 dt) = D (u[n+1] + u[n-1]) / 2 + I u[n] - (rate + intensity) u[n]

    Second order in space and time, for one tridiagonal solve and one FFT product a step. Stable if
    dt < 1 / (2 (rate + 2 intensity)); a longer step is refused.

    Args:
        space_steps: Equal steps of log(spot / strike). An even number puts the strike on a node.
        time_steps: Equal steps to expiry.
        half_width: The grid covers log(spot / strike) from -half_width to half_width.
    """

    _models = (Merton, Kou)

    def __post_init__(self) -> None:
        check_count("space_steps", self.space_steps, 4, MAX_SPACE_STEPS)
        super().__post_init__()

    def _bytes_each(self) -> int:
        return 256 * self.space_steps

    def _check_batch(self, problems: Problems, x: Floats) -> None:
        speed = 2 * (problems.rate + 2 * problems.get("intensity"))
        worst = np.argmax(speed * problems.expiry)
        if (bound := speed[worst] * problems.expiry[worst]) >= self.time_steps:
            raise InputError(
                f"time_steps must be at least {np.floor(bound) + 1:.0f}, got {self.time_steps}: ThreeLevel "
                f"is stable for steps below 1 / (2 (rate + 2 intensity)) = {1 / speed[worst]:.4g}",
                "time_steps",
            )
        super()._check_batch(problems, x)

    def _march(self, problems: Problems, backend: Backend) -> Solution:
        xp, h, equation = backend.xp, self._spacing, self._equation(problems)
        step = problems.expiry[:, None] / self.time_steps
        diffusion, drift = step * equation.diffusion / h**2, step * equation.drift / (2 * h)
        below, above, decay = map(
            backend.upload, (diffusion - drift, diffusion + drift, step * equation.decay)
        )
        matrix = (-below, 1 + below + above, -above)
        product = backend.toeplitz(
            backend.upload(step * h * equation.density), backend.product_method(self.space_steps + 1)
        )
        trapezoid = backend.upload(np.r_[0.5, np.ones(self.space_steps - 1), 0.5])
        far_jumps = backend.upload(step[:, :, None] * equation.far_jumps)
        far_decay, ends = backend.upload(step * equation.far_rates), backend.upload(equation.ends)

        def asymptote(level: int) -> Array:
            return xp.exp(-level * far_decay)

        def differences(u: Array) -> Array:
            return below * (u[:, :-2] - u[:, 1:-1]) + above * (u[:, 2:] - u[:, 1:-1])

        def explicit(u: Array, level: int) -> Array:
            jumps = product(trapezoid * u) + matvec(far_jumps, asymptote(level))
            return (jumps - decay * u)[:, 1:-1]

        def ends_at(level: int) -> tuple[Array, Array]:
            both = matvec(ends, asymptote(level))
            return both[:, :1], both[:, 1:]

        older = old = backend.upload(self._payoff(problems))
        first, last = ends_at(1)
        u = xp.concat([first, old[:, 1:-1] + differences(old) + explicit(old, 0), last], axis=1)
        # One step past today centres the difference that gives theta.
        for level in range(1, self.time_steps + 1):
            checkpoint()
            first, last = ends_at(level + 1)
            rhs = old[:, 1:-1] + differences(old) + 2 * explicit(u, level)
            rhs[:, :1] += below * first
            rhs[:, -1:] += above * last
            older, old, u = old, u, xp.concat([first, backend.solve_tridiagonal(*matrix, rhs), last], axis=1)
        return Solution(old, (older - u) / backend.upload(2 * step))
