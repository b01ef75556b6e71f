"""What either kind of fit hands back, and the reasons to doubt it."""

from collections.abc import Iterator
from typing import Literal, NamedTuple, Protocol, TypeAlias

import numpy as np

from .._base.arrays import Floats, Mask
from .._inputs.models import Model
from .sample import Sample

FitStatus: TypeAlias = Literal["converged", "step_limit", "interrupted"]
_POOR_FIT = 0.01
_MOST_NAMED = 3


class Outcome(NamedTuple):
    """Arrays have an element for each quote that is used."""

    model: Model
    price: Floats
    status: FitStatus = "converged"
    priced_ok: Mask | None = None
    """None if the prices are only estimates."""
    standard_errors: dict[str, float] | None = None
    doubts: tuple[str, ...] = ()
    arbitrage: Mask | bool = False


class Fitter(Protocol):
    def run(self, starts: int, max_steps: int) -> Outcome: ...

    def so_far(self) -> Outcome | None:
        """After an interruption; None if nothing has been priced yet."""


def reasons_to_doubt(sample: Sample, outcome: Outcome, vol_residuals: Floats) -> Iterator[str]:
    if outcome.status == "step_limit":
        yield "the fit stopped at its step limit; raise max_steps, or start from it"
    if outcome.status == "interrupted":
        estimated = ", and its prices are estimates" * (outcome.priced_ok is None)
        yield f"the fit was interrupted and is unfinished: this is the best model so far{estimated}"
    yield from outcome.doubts
    if count := int(np.sum(outcome.arbitrage)):
        option = sample.quotes.take(np.flatnonzero(outcome.arbitrage)[:_MOST_NAMED]).each_option
        terms = np.broadcast(option.strike, option.kind, option.expiry)
        named = ", ".join(f"the {strike:g} {kind} of {years:.3g} years" for strike, kind, years in terms)
        named += ", ..." * (count > _MOST_NAMED)
        yield f"{count} quote{'s' * (count > 1)} held an arbitrage and did not count: {named}"
    if sample.left_out:
        yield f"quotes with no implied vol were left out ({sample.left_out})"
    if outcome.priced_ok is not None and not outcome.priced_ok.all():
        yield f"{np.sum(~outcome.priced_ok)} of the model's prices may be outside tol"
    if (typical := np.median(np.abs(vol_residuals))) > _POOR_FIT:
        yield f"the fit is poor: half of the quotes are missed by {100 * typical:.1f} vol points or more"
