"""The explicit scheme whose grid covers every spot, so that no far field is assumed."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from jumpgpu_backends import Backend

from .._base.arrays import Floats
from .._base.checks import InputError, Range, check_count
from .._base.threads import checkpoint
from .._inputs.fields import with_fields
from .._inputs.models import FiniteJumps, Merton
from .._problem.batch import Batch, Values
from .._problem.bumps import central_differences
from .._problem.method import MAX_TIME_STEPS, Request
from .._problem.problems import Problems
from ._fixed_grid import (
    MAX_DENSE_STEPS,
    FixedGrid,
    Solution,
    as_columns,
    check_covers,
    check_number,
    check_resolves_jumps,
    matvec,
)


@dataclass(frozen=True, kw_only=True)
class DoubleDiscretization(FixedGrid):
    """European options under Merton, by an explicit scheme that keeps prices positive.

    With k the mean relative jump, X = S exp((rate - yield - intensity k) t) and
    U = V exp((rate + intensity) t) leave, for t the time to expiry and g the density of the jump factor::

        U_t = sigma^2 X^2 U_XX / 2 + intensity * integral of U(X y) g(y) dy

    The grid has equal steps of X up to A, and of A / X beyond. The trapezoid rule covers both parts, and
    time is stepped by forward Euler: second order in space and first in time. A put is priced as a call
    under the dual model: that of strike^2 / spot, with the rate and the yield exchanged.

    Args:
        space_steps: Steps on [0, A]. A multiple of `split` puts the strike on a node.
        time_steps: The default is the fewest that keep the update matrix non-negative; fewer are refused.
        outer_steps: Steps of A / X on [0, 1]. The default is a quarter of `space_steps`.
        split: A, in strikes.
    """

    time_steps: int | None = None
    outer_steps: int | None = None
    split: float = 4.0

    _models = (Merton,)
    _logarithmic = False

    def __post_init__(self) -> None:
        check_count("space_steps", self.space_steps, 8, MAX_DENSE_STEPS)
        if self.time_steps is not None:
            check_count("time_steps", self.time_steps, 1, MAX_TIME_STEPS)
        if self.outer_steps is not None:
            check_count("outer_steps", self.outer_steps, 2, MAX_DENSE_STEPS)
        check_number("split", self.split, Range(above=1))

    @property
    def _outer_steps(self) -> int:
        return self.outer_steps or self.space_steps // 4

    def _nodes(self) -> Floats:
        outer = self._outer_steps / np.arange(self._outer_steps - 1, 0, -1)
        return self.split * np.r_[np.linspace(0, 1, self.space_steps + 1), outer]

    def _work(self, problems: Problems, tol: float) -> tuple[float, bool]:
        return self.space_steps * self._step_counts(problems).sum(), False

    def _price(self, batch: Batch, request: Request) -> Values:
        def solve(copies: Batch) -> Values:
            # A bump must not change the number of steps, or a Greek would measure that change.
            counts = self._step_counts(copies.problems).reshape(-1, len(batch.problems))
            counts[:] = counts.max(axis=0)
            return self._solve(
                copies.changed(problems=copies.problems.changed(steps=counts.ravel())), request.derivatives
            )

        bumps = request.bumps or request.seconds
        return (central_differences(batch, request, solve) if bumps else {}) | solve(batch)

    def _solve(self, batch: Batch, derivatives: tuple[str, ...]) -> Values:
        """Solve for calls c in the moving frame. A put is then v(x) = exp(x) c(-x)."""
        calls, xp, x = _as_calls(batch.problems), batch.backend.xp, batch.log_moneyness
        drift, mirrored = batch.by_row(_frame_drift(calls)), batch.by_row(1.0 - calls.terms.is_call)
        sign = 1 - 2 * mirrored
        moved = batch.changed(problems=calls, log_moneyness=sign * x + drift * batch.by_row(calls.expiry))
        found = super()._solve(moved, ("x", "xx", "time") if derivatives else ())

        # The spline can dip below zero between nodes that do not.
        found["value"] = call = xp.maximum(found["value"], 0.0)
        if derivatives:
            found["time"] = found["time"] - drift * found["x"]
            found["xx"] = found["xx"] + mirrored * (call - 2 * found["x"])
            found["x"] = sign * found["x"] + mirrored * call
        return {
            name: xp.exp(mirrored * x) * found[name] for name in ("value", "error", "rounding", *derivatives)
        }

    def _check_batch(self, problems: Problems, x: Floats) -> None:
        check_covers("split", self.split, np.exp(x) / self._outer_steps)
        check_resolves_jumps(problems.law, self.space_steps, self.split / self.space_steps)
        fewest = self._fewest_steps(problems)
        if fewest.max() > (self.time_steps or MAX_TIME_STEPS):
            limit = 1 / self._stiffness(problems)[fewest.argmax()]
            given = f"got {self.time_steps}" if self.time_steps else "which is too many; lower space_steps"
            raise InputError(
                f"time_steps must be at least {fewest.max():.0f}, {given}: "
                f"DoubleDiscretization stays positive for steps up to {limit:.4g}",
                "time_steps",
            )

    def _stiffness(self, problems: Problems) -> Floats:
        """The largest rate at which diffusion empties a node. Every other entry of the update only adds."""
        nodes = self._nodes()
        gaps = np.diff(nodes)
        return problems.get("sigma") ** 2 * np.max(nodes[1:-1] ** 2 / (gaps[:-1] * gaps[1:]))

    def _fewest_steps(self, problems: Problems) -> Floats:
        return np.maximum(np.ceil(problems.expiry * self._stiffness(problems) * (1 - 1e-12)), 1)

    def _step_counts(self, problems: Problems) -> Floats:
        return np.full(len(problems), self.time_steps) if self.time_steps else self._fewest_steps(problems)

    def _generator(self, problems: Problems) -> Floats:
        """U_t as a matrix. U is zero at the first node, and is held at the last, where it is linear."""
        model = as_columns(cast(Merton, problems.model))
        nodes = self._nodes()
        inner, gaps, index = nodes[1:-1], np.diff(nodes), np.arange(1, len(nodes) - 1)
        # Beyond A the rule is in A / X, so each step of that is weighted by the slope of X.
        outer_widths = nodes[self.space_steps :] ** 2 / (self.split * self._outer_steps)
        trapezoid = np.r_[
            np.full(self.space_steps - 1, gaps[0]), (gaps[0] + outer_widths[0]) / 2, outer_widths[1:]
        ]

        generator = np.zeros((len(problems), len(nodes), len(nodes)))
        density = as_columns(model).levy_density(np.log(nodes[1:] / inner[:, None]))
        generator[:, 1:-1, 1:] = density * (trapezoid / nodes[1:])
        diffusion = (model.sigma * inner) ** 2 / (gaps[:-1] + gaps[1:])
        for neighbour, gap in ((index - 1, gaps[:-1]), (index + 1, gaps[1:])):
            generator[:, index, neighbour] += diffusion / gap
            generator[:, index, index] -= diffusion / gap
        return generator

    def _march(self, problems: Problems, backend: Backend) -> Solution:
        counts = vars(problems)["steps"][:, None]
        generator = backend.upload(self._generator(problems))
        step, last = backend.upload(problems.expiry[:, None] / counts), backend.upload(counts.astype(int))
        u = backend.upload(np.tile(np.maximum(self._nodes() - 1, 0), (len(problems), 1)))
        for done in range(int(counts.max())):
            checkpoint()
            u = backend.xp.where(last > done, u + step * matvec(generator, u), u)
        decay = (problems.rate + problems.get("intensity"))[:, None]
        discount = backend.upload(np.exp(-decay * problems.expiry[:, None]))
        return Solution(discount * u, discount * (backend.upload(decay) * u - matvec(generator, u)))


def _as_calls(problems: Problems) -> Problems:
    """With each put's model replaced by its dual, and its rate and yield exchanged."""
    model = cast(Merton, problems.model)
    is_put, variance = ~problems.terms.is_call, model.jump_std**2
    intensity = model.intensity * np.exp(is_put * (model.jump_mean + variance / 2))
    return problems.changed(
        model=with_fields(
            model,
            intensity=intensity,
            jump_mean=np.where(is_put, -model.jump_mean - variance, model.jump_mean),
        ),
        rate=np.where(is_put, problems.dividend_yield, problems.rate),
        dividend_yield=np.where(is_put, problems.rate, problems.dividend_yield),
    )


def _frame_drift(problems: Problems) -> Floats:
    jumps = cast(FiniteJumps, problems.law.jumps)
    return problems.rate - problems.dividend_yield - jumps.growth
