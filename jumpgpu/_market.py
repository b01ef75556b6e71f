"""Spot, rates and dividends."""

from ._fields import Fields, Parameter, parameter


class Market(Fields):
    """The spot price, and the continuously compounded interest rate and dividend yield as decimals."""

    spot: Parameter = parameter(above=0)
    rate: Parameter = parameter(default=0.0)
    dividend_yield: Parameter = parameter(default=0.0)
    dividends: tuple[tuple[float, float], ...] = ()
