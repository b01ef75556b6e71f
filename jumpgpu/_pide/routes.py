"""Which stepper solves which problems."""

from collections.abc import Iterator

import numpy as np

from jumpgpu_backends import Array

from .._base.checks import InputError
from .._base.lone import where
from .imex import ImexStepper
from .implicit import ImplicitStepper
from .puts import Puts
from .schedule import all_dates, dates_passed
from .setup import Options, Stepper

_MOST_EXPLICIT_JUMPS = 12.0
"""Beyond this many jumps to expiry, an explicit integral needs more steps than an implicit one costs."""


def routes(puts: Puts, options: Options) -> Iterator[tuple[type[Stepper], Array]]:
    """Each stepper with the index of its problems. Problems go together if they pass the same dates, and
    have the same number of exercise boundaries.
    """
    steppers, choice = _choose(puts, options)
    key = where(puts.may_have_two_boundaries, 2, 0) + where(choice, 1, 0)
    if dates := all_dates(puts.problems):
        key = key + 4 * dates_passed(dates, puts.expiry)
    if key.ndim == 0:
        yield steppers[int(key) % 2], np.arange(len(puts))
        return
    for value in set(key.tolist()):
        yield steppers[int(value) % 2], np.flatnonzero(key == value)


def _choose(puts: Puts, options: Options) -> tuple[list[type[Stepper]], Array]:
    model = puts.jump_diffusion
    if puts.problems.model._state:
        from .variance import choose_stepper

        return [choose_stepper(options)], 0
    name = type(puts.problems.model).__name__
    if options.variance_steps:
        raise InputError(f"variance_steps is for Heston and Bates, got it with {name}", "variance_steps")
    default = options.scheme in (None, "bdf2") and options.early_exercise in (None, "direct")
    if model is None:
        if not default or options.jump_integral == "matmul":
            raise InputError(
                f"{name} is solved by implicit 'bdf2' with 'direct' exercise and the 'fft' integral; "
                "other choices of scheme, early_exercise and jump_integral are for BlackScholes, Merton and Kou",
                "method",
            )
        return [ImplicitStepper], 0
    if not default:
        from .schemes import choose_stepper as choose_scheme

        return [choose_scheme(options)], 0
    if options.scheme or options.jump_integral:
        return [ImexStepper], 0
    return [ImexStepper, ImplicitStepper], model.intensity * puts.expiry > _MOST_EXPLICIT_JUMPS
