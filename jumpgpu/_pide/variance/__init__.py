"""The second dimension, for Heston and Bates: a line of spot nodes at each node of a variance mesh."""

from ..._checks import InputError
from ..setup import Options, Stepper
from .bdf2 import BackwardDifferences
from .craig_sneyd import CraigSneyd

_SCHEMES: dict[str | None, type[Stepper]] = {None: CraigSneyd, "bdf2": BackwardDifferences}
_EARLY_EXERCISE = (None, "direct", "penalty")


def choose_stepper(options: Options) -> type[Stepper]:
    for field, choices in (("scheme", tuple(_SCHEMES)), ("early_exercise", _EARLY_EXERCISE)):
        if (given := getattr(options, field)) not in choices:
            allowed = ", ".join(map(repr, choices))
            raise InputError(f"{field} must be one of {allowed} for Heston and Bates, got {given!r}", field)
    return _SCHEMES[options.scheme]
