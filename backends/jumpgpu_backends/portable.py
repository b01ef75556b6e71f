"""A backend in pure Array API code. It is the definition that the fast ones are tested against."""

from collections.abc import Callable
from functools import partial

from . import factoring, marching
from .factored import FactoredStepper, stage_by_stage
from .primitives import Primitives
from .split import SplitState, SplitSteps, split_march
from .steps import Array, FactoredSteps, Matrices, StagedAdvance, State, Steps


class Backend(Primitives):
    """The primitives, and the time steps that are made of them."""

    def march(self, steps: Steps, state: State, rows: range) -> State:
        """Take a state through some rows. It may overwrite the arrays that it is given."""
        return marching.march(self, steps, state, rows)

    def factor(self, matrices: Matrices, steps: FactoredSteps) -> Array:
        """The stacked `Factors` that `steps` needs. Under Contact.LOW_END its shape must be an exponential."""
        return factoring.factor(self, matrices, steps)

    def factored_stepper(self, steps: FactoredSteps) -> Callable[[Array], StagedAdvance]:
        """Prepare the factored step, which then takes the stacked `Factors` of some stages."""
        return partial(stage_by_stage, FactoredStepper(self, steps).prepare)

    def split_march(self, steps: SplitSteps, state: SplitState, rows: range) -> SplitState:
        """The same as `march` for a two-dimensional problem, through rows among which there is no date."""
        return split_march(self, steps, state, rows)
