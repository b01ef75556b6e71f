"""Black and Scholes's model."""

from ..fields import Parameter, parameter
from .law import Law
from .levy import BuiltInLevyModel


class BlackScholes(BuiltInLevyModel):
    """Geometric Brownian motion with volatility `sigma`, and no jumps."""

    sigma: Parameter = parameter(at_least=0)

    _takes_curve = ("sigma",)

    def _law(self) -> Law:
        return Law(self.sigma)
