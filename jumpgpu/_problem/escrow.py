"""Dividends that only move the spot at which a solution is read."""

from collections.abc import Callable

import numpy as np

from .._base.arrays import Floats
from .._inputs.dividends import SAME_DATE
from .batch import Batch, Values, estimate_of, layers_of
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
    wanted = tuple(
        dict.fromkeys(request.derivatives + ("x",) * moves + ("xx",) * ("x time" in request.seconds))
    )
    values = solve(batch.changed(log_moneyness=x), request._replace(derivatives=wanted))

    # Exercise pays the whole spot, however that is divided.
    leverage, held = spot / rest, 1 - values.get("exercised", 0.0)
    found = {name: estimate_of(values, name) for name in wanted + request.bumps + request.seconds}
    if "time" in found:
        accrual = held * (1 - leverage) * batch.by_row(problems.now("rate"))
        found["time"] = found["time"].plus(found["x"], accrual)
        if "x time" in found:
            found["x time"] = found["x time"].plus(found["xx"].plus(found["x"], -1.0), accrual)
    if "rate" in found:
        found["rate"] = found["rate"].plus(
            found["x"], held / rest * batch.by_row((times * worth).sum(axis=1))
        )
    if "xx" in found:
        found["xx"] = found["xx"].times(leverage).plus(found["x"], 1 - leverage)
    values |= layers_of(
        {k: x.times(leverage) if k.split()[0] in ("x", "xx") else x for k, x in found.items()}
    )
    # The model has no meaning for a spot below the cash that it is to pay.
    return {name: xp.where(rest > 0, values[name], xp.nan) for name in request.layers}
