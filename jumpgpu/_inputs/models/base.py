"""What every model provides."""

from typing import ClassVar

from ..._base.checks import InputError, brief
from ..fields import Fields
from .law import Law


class Model(Fields):
    """A model of the spot under the pricing measure. To add your own, subclass `LevyModel`."""

    _state: ClassVar[str | None] = None
    """The field that is today's variance: one grid solve serves all its values."""
    _local: ClassVar[bool] = False
    """Whether the volatility depends on the spot, so that prices do not scale with the strike."""
    _vega: ClassVar[dict[str, int]] = {}
    """With no volatility among the fields, the powers of it that some fields grow as, when time runs faster."""

    def _law(self) -> Law:
        raise InputError(f"model must be a model such as jumpgpu.Merton(...), got {brief(self)}", "model")


def law_of(model: Model) -> Law:
    return model._law()


def state_field(model: Model | type[Model]) -> str | None:
    return model._state


def has_stochastic_variance(model: Model | type[Model]) -> bool:
    return model._state is not None


def has_local_vol(model: Model | type[Model]) -> bool:
    return model._local


def vega_powers(model: Model | type[Model]) -> dict[str, int]:
    return model._vega
