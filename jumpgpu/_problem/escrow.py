"""Dividends that only move the spot at which a solution is read."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats
from .._inputs.dividends import SAME_DATE
from .batch import Batch, Values
from .method import Request
from .problems import Problems

_RUINED = 1e-8
"""The spot, in strikes, that stands for none."""


def discounted_cash(problems: Problems) -> tuple[Floats, Floats, Floats]:
    """The times of the dividends up to expiry, what their cash is worth today, and their proportions."""
    assert problems.dividends
    times, cash, proportional = problems.dividends.until(problems.expiry)
    return times, cash * np.exp(-problems.integral("rate", times.T).T), proportional


def drops_by_cash(problems: Problems) -> np.ndarray:
    """Whether the spot that the model drives falls by a fixed amount before expiry.

    Under escrow it does so only if a proportion is paid while cash is still held, since that is a part of the spot.
    """
    if not problems.dividends:
        return np.zeros(len(problems), bool)
    times, cash, proportional = problems.dividends.until(problems.expiry)
    if not problems.dividends.escrowed:
        return np.any(cash > 0, axis=1)
    last_cash = np.max(times, axis=1, where=cash > 0, initial=-np.inf)
    return np.any((proportional > 0) & (times <= last_cash[:, None] + SAME_DATE), axis=1)


def at_modelled_spot(
    batch: Batch, request: Request, solve: Callable[[Batch, Request], Values], less_proportions: bool = False
) -> Values:
    """`solve` at the spot less any cash in escrow and, if asked, less the proportions paid by expiry."""
    problems, xp = batch.problems, batch.backend.xp
    if not (problems.dividends and (problems.dividends.escrowed or less_proportions)):
        return solve(batch, request)
    times, worth, proportional = discounted_cash(problems)
    worth = worth * problems.dividends.escrowed / problems.terms.strike[:, None]
    spot = xp.exp(batch.log_moneyness)
    rest = spot - batch.by_row(worth.sum(axis=1))
    x = xp.log(xp.maximum(rest, _RUINED)) + batch.by_row(
        less_proportions * np.log1p(-proportional).sum(axis=1)
    )
    moves = "time" in request.derivatives or "rate" in request.bumps
    wanted = tuple(dict.fromkeys(request.derivatives + ("x",) * moves))
    values = solve(batch.changed(log_moneyness=x), request._replace(derivatives=wanted))

    # Exercise pays the whole spot, however that is divided.
    leverage, held = spot / rest, 1 - values.get("exercised", 0.0)
    if "time" in values:
        values["time"] = values["time"] + held * values["x"] * (1 - leverage) * batch.by_row(
            problems.now("rate")
        )
    if "rate" in values:
        values["rate"] = values["rate"] + held * values["x"] / rest * batch.by_row(
            (times * worth).sum(axis=1)
        )
    if "xx" in values:
        values["xx"] = leverage * (leverage * values["xx"] + (1 - leverage) * values["x"])
    if "x" in values:
        values["x"] = leverage * values["x"]
    # The model has no meaning for a spot below the cash that it is to pay.
    kept = ("value", "error", "rounding", *request.derivatives, *request.bumps)
    return {name: xp.where(rest > 0, values[name], xp.nan) for name in kept}
