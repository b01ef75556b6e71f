"""What either kind of fit hands back."""

from typing import Literal, NamedTuple, TypeAlias

from jumpgpu_backends import Array

from .._inputs.models import Model

FitStatus: TypeAlias = Literal["converged", "step_limit", "interrupted"]


class Outcome(NamedTuple):
    """Arrays have an element for each quote that is used."""

    model: Model
    price: Array
    status: FitStatus = "converged"
    priced_ok: Array = None
    """None if the prices are only estimates."""
    standard_errors: dict[str, float] | None = None
    doubts: tuple[str, ...] = ()
    arbitrage: Array = False
