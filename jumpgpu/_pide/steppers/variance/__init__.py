"""The second dimension, for Heston and Bates: a line of spot nodes at each node of a variance mesh."""

from ...._base.checks import InputError
from ..base import Options, Stepper
from .bdf2 import BackwardDifferences
from .stepper import CraigSneyd

_STEPPERS: dict[tuple[str | None, str], type[Stepper]] = {
    (None, "direct"): CraigSneyd,
    ("bdf2", "direct"): BackwardDifferences,
    ("bdf2", "penalty"): BackwardDifferences,
}


def choose_stepper(options: Options) -> type[Stepper]:
    choice = (options.scheme, options.early_exercise or "direct")
    if choice not in _STEPPERS:
        allowed = ", ".join(map(repr, _STEPPERS))
        message = f"(scheme, early_exercise) must be one of {allowed} for Heston and Bates, got {choice!r}"
        raise InputError(message, "early_exercise" if options.scheme in (None, "bdf2") else "scheme")
    return _STEPPERS[choice]
