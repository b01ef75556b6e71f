"""What `price` asks of a method."""

from typing import ClassVar, NamedTuple

from jumpgpu_backends import Backend

from .._base.checks import InputError, brief
from .._inputs.contracts import Option
from .._inputs.market import Market
from .._inputs.models import Model
from .batch import Batch, Problems, Values
from .bumps import solve_with_bumps

MAX_SPACE_STEPS = 1 << 18
MAX_TIME_STEPS = 1 << 20


class Request(NamedTuple):
    tol: float
    derivatives: tuple[str, ...]
    """The keys wanted in `Values.derivatives`."""
    backend: Backend
    bumps: tuple[str, ...] = ()
    """The fields in which a derivative is wanted too, by bump and reprice. Only `_price` sees to them."""


class Method:
    """Subclasses are frozen, keyword-only dataclasses."""

    _models: ClassVar[tuple[type[Model], ...]] = (Model,)
    _contracts: ClassVar[tuple[type[Option], ...]] = (Option,)
    _takes_dividends: ClassVar[bool] = False
    _takes_curves: ClassVar[bool] = False

    def _check(self, option: Option, model: Model, market: Market) -> None:
        """Refuse what this method cannot price."""
        for field, given, supported in (("model", model, self._models), ("option", option, self._contracts)):
            if not isinstance(given, supported):
                names = ", ".join(kind.__name__ for kind in supported)
                message = (
                    f"{field} must be one of {names} for {type(self).__name__}, got {type(given).__name__}"
                )
                raise InputError(message, field)
        name = type(self).__name__
        if market._paid and not self._takes_dividends:
            message = f"dividends must be empty for {name}, got {brief(market.dividends)}; PIDE prices them"
            raise InputError(message, "dividends")
        if not self._takes_curves:
            for field in model._curves() | market._curves():
                raise InputError(f"{field} must be a number or an array for {name}, got a Curve", field)

    def _shared_state(self, option: Option, model: Model, market: Market) -> str | None:
        """The model's field over which one solve is shared, and which then comes as `Batch.state`."""
        return None

    def _work(self, problems: Problems, tol: float) -> tuple[float, bool]:
        """A rough count of node-steps, to choose a device by, and whether compiled kernels would help."""
        raise NotImplementedError

    def _price(self, batch: Batch, request: Request) -> Values:
        return solve_with_bumps(batch, request.bumps, lambda copies, _: self._solve(copies, request))

    def _solve(self, batch: Batch, request: Request) -> Values:
        raise NotImplementedError
