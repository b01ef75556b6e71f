"""Which stepper solves which problems."""

import numpy as np

from ..._base.arrays import Ints, Mask
from ..._base.checks import InputError
from ..._base.lone import any_of
from ..._inputs.models import FiniteJumps
from ..._inputs.terms import When
from ..._problem.problems import Problems
from .. import tuning
from ..steppers.base import Options, Stepper
from ..steppers.imex import ImexStepper
from ..steppers.implicit import ImplicitStepper
from ..steppers.transition import TransitionStepper


def routes(problems: Problems, options: Options) -> list[tuple[type[Stepper], Ints]]:
    """Each stepper with the index of its problems."""
    law, name, every = problems.law, type(problems.model).__name__, np.arange(len(problems))
    if law.variance:
        from ..steppers.variance import choose_stepper

        return [(choose_stepper(options), every)]
    if options.variance_steps:
        raise InputError(f"variance_steps is for Heston and Bates, got it with {name}", "variance_steps")
    default = options.scheme in (None, "bdf2") and options.early_exercise in (None, "direct")
    if not law.is_jump_diffusion:
        if not default or options.jump_integral == "matmul":
            raise InputError(
                f"{name} is solved by implicit 'bdf2' with 'direct' exercise and the 'fft' integral; "
                "other choices of scheme, early_exercise and jump_integral are for BlackScholes, Merton and Kou",
                "method",
            )
        if options.fixed or options.scheme or problems.terms.watch is When.ALWAYS:
            return [(ImplicitStepper, every)]
        return _either(problems.exercised_freely(), ImplicitStepper, TransitionStepper, every)
    if not default:
        from ..steppers.schemes import choose_stepper as choose_scheme

        return [(choose_scheme(options), every)]
    if options.scheme or options.jump_integral or law.local or not isinstance(law.jumps, FiniteJumps):
        return [(ImexStepper, every)]
    is_call, expiry, *_ = problems.basics()
    most = tuning.MOST_JUMPS_AT_CORNERS if problems.terms.has_shaped_floor else tuning.MOST_EXPLICIT_JUMPS
    many = (law.jumps.intensity + is_call * law.jumps.growth) * expiry > most
    return _either(many, ImplicitStepper, ImexStepper, every)


def _either(
    chosen: Mask, stepper: type[Stepper], otherwise: type[Stepper], every: Ints
) -> list[tuple[type[Stepper], Ints]]:
    if not any_of(chosen):
        return [(otherwise, every)]
    if not any_of(~chosen):
        return [(stepper, every)]
    return [(stepper, every[chosen]), (otherwise, every[~chosen])]
