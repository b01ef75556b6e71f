"""The fit of a model with a few parameters."""

from ..outcome import Outcome
from ..parameters import Parameters
from ..progress import Tracker
from ..sample import Sample
from ..space import Space
from . import diagnosis
from .objective import EUROPEAN_TOL, Objective
from .optimiser import minimise

__all__ = ["EUROPEAN_TOL", "ParametricFit"]


class ParametricFit:
    def __init__(self, parameters: Parameters, sample: Sample, tracker: Tracker) -> None:
        sample.require_enough(len(parameters.names))
        self._space, self._tracker = Space(parameters), tracker
        self._objective = Objective(self._space, sample, tracker)

    def run(self, starts: int, max_steps: int) -> Outcome:
        best, priced = minimise(self._objective, starts, max_steps, self._tracker.show)
        return Outcome(
            self._space.model(best.point),
            priced.price,
            "converged" if best.converged else "step_limit",
            priced.ok,
            diagnosis.standard_errors(self._space, best),
            tuple(diagnosis.parameter_doubts(self._space, best)),
        )

    def so_far(self) -> Outcome | None:
        if not self._objective.best:
            return None
        _, point, residuals = self._objective.best
        return Outcome(self._space.model(point), self._objective.estimated_prices(residuals))
