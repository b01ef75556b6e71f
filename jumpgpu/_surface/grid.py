"""The entry point: lay out times and spots, price them, gather."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._base.arrays import Floats, Mask
from .._base.checks import InputError, Range, as_type_of, brief, require, to_host, to_numbers
from .._inputs.contracts import Option, terms_of
from .._inputs.dividends import SAME_DATE
from .._inputs.fields import Record, batch_shape, foreign_input, map_fields, with_fields
from .._inputs.market import Market, payouts_of, with_spot
from .._inputs.models import Model
from .._inputs.terms import Terms, When
from .._inputs.units import warn_of_units
from .._pricing.api import DEFAULT_TOL, check_inputs, price_quietly
from .._pricing.result import warn_of_misses
from .._problem.method import Method
from .._problem.status import OK
from . import boundary
from .later import falls_on, held_values, is_dated

_DEFAULT_SPOTS, _DEFAULT_TIMES = np.linspace(0.5, 1.5, 101), 1 - np.linspace(1, 0, 25) ** 2


@dataclass(frozen=True, eq=False, repr=False)
class Surface:
    """Arrays whose leading axes are the broadcast shape of the inputs."""

    times: Floats
    """(..., times): years from now."""
    spots: Floats
    """(..., spots)."""
    values: Floats
    """(..., times, spots): the value at that time and spot, before that date's dividend or exercise."""
    ok: Mask
    """Whether each value is within the tolerance."""
    exercise_boundary: Floats
    """(..., times): the highest spot at which a put is exercised, or the lowest for a call; NaN if none."""
    far_boundary: Floats
    """(..., times): the other end of the exercise region, which only negative rates give; else NaN."""

    def __repr__(self) -> str:
        ok = np.asarray(to_host(self.ok))
        lines = [f"Surface of shape {ok.shape}, ending in times and spots: {ok.sum()} of {ok.size} ok"]
        for name in ("times", "spots", "exercise_boundary"):
            label, values = f"  {name:17}  ", np.asarray(to_host(getattr(self, name)))
            lines.append(label + np.array2string(values, precision=4, threshold=6, edgeitems=2, prefix=label))
        return "\n".join(lines)


def surface(
    option: Option,
    model: Model,
    market: Market,
    *,
    spots: Any = None,
    times: Any = None,
    tol: float = DEFAULT_TOL,
    method: Method | None = None,
    device: str = "auto",
    compiled: bool | None = None,
    dtype: Any = None,
    threads: int | None = None,
) -> Surface:
    """Value an option on a grid of later times and spots. The other arguments are those of `price`.

    Args:
        spots: A list of spots, in place of the market's. The default is 101 from half the strike to 1.5 times it.
        times: A list of years from now, up to the expiry. The default is 25 from now to expiry, closer together
            near expiry, and each dividend's date; for a Bermudan, now and its dates.
    """
    check_inputs(option, model, market)
    warn_of_units(option, model, market)
    like = foreign_input(option, model, market)
    pricer = partial(
        price_quietly, tol=tol, method=method, device=device, compiled=compiled, dtype=dtype, threads=threads
    )
    market = with_fields(with_spot(market), spot=np.float64(1))  # Today's spot plays no part.
    batch_shape(option, market, model)
    terms = terms_of(option)
    times = _times(terms, model, market, times)
    strike = terms.strike[..., None]
    spots = strike * _DEFAULT_SPOTS if spots is None else _listed("spots", spots, Range(above=0))
    # The boundary is read from a ladder of further spots, which shares the solves of those shown.
    shown, rungs = np.s_[..., : spots.shape[-1]], np.s_[..., spots.shape[-1] :]
    has_boundary = terms.is_plain and terms.exercise is not When.NEVER
    priced_spots = (
        _joined(spots, strike * boundary.ladder(terms.is_call[..., None])) if has_boundary else spots
    )
    option, model = _on_grid(option), _on_grid(model)
    terms, market = terms_of(option), with_fields(_on_grid(market), spot=priced_spots[..., None, :])

    values, codes = held_values(option, model, market, times, pricer)
    warn_of_misses(codes[shown], tol)
    near, far = np.full((2, *values.shape[:-1]), np.nan)
    if terms.exercise is not When.NEVER:
        values, premium = boundary.with_exercise(terms, market, times, values)
    if has_boundary:
        ladder = with_fields(market, spot=market.spot[rungs])
        near, far = boundary.exercise_region(terms, ladder, times, premium[rungs], tol)
    times, spots = (np.broadcast_to(x, (*values.shape[:-2], x.shape[-1])).copy() for x in (times, spots))
    arrays = times, spots, values[shown].copy(), codes[shown] == OK, near, far
    return Surface(*(as_type_of(like, array) for array in arrays))


def _times(terms: Terms, model: Model, market: Market, given: Any) -> Floats:
    expiry = np.asarray(terms.expiry)[..., None]
    if not expiry.size:
        raise InputError("expiry must hold at least one time for a surface, got none", "expiry")
    first = expiry.min()
    if given is not None:
        times = _listed("times", given, Range(at_least=0))
        require(times <= first + SAME_DATE, "times", times, f"at most the expiry, {first:g}")
        return times
    if terms.exercise is When.ON_DATES:
        return np.array([0, *terms.dates[0]])
    if not is_dated(terms, model, market):
        return expiry * _DEFAULT_TIMES
    times, payouts = first * _DEFAULT_TIMES, payouts_of(market)
    ex_dates = payouts.times[payouts.times <= first] if payouts else np.zeros(0)
    return np.union1d(times[~falls_on(times, ex_dates)], ex_dates)


def _on_grid(record: Record) -> Record:
    """With two more axes, for the times and the spots."""
    return map_fields(record, lambda values: values[..., None, None])


def _listed(field: str, values: Any, allowed: Range) -> Floats:
    numbers = np.atleast_1d(to_numbers(field, values, allowed))
    if numbers.ndim != 1 or not len(numbers):
        raise InputError(f"{field} must be a list of one or more numbers, got {brief(values)}", field)
    return numbers


def _joined(*arrays: Floats) -> Floats:
    """End to end along the last axis. The other axes broadcast."""
    shape = np.broadcast_shapes(*(array.shape[:-1] for array in arrays))
    return np.concatenate([np.broadcast_to(array, (*shape, array.shape[-1])) for array in arrays], axis=-1)
