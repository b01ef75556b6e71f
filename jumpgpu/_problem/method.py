"""What `price` asks of a method."""

from typing import ClassVar, NamedTuple

from .._base.checks import InputError, brief
from .._inputs.contracts import Option
from .._inputs.curve import Curve
from .._inputs.market import Market, payouts_of
from .._inputs.models import Model
from .batch import Batch, Values, error_of
from .problems import Problems

DEFAULT_TOL = 1e-5
MAX_SPACE_STEPS = 1 << 18
MAX_TIME_STEPS = 1 << 20


class Request(NamedTuple):
    tol: float
    derivatives: tuple[str, ...] = ()
    """Those of "x", "xx", "time" and "state" that are wanted in the `Values`."""
    bumps: tuple[str, ...] = ()
    """The rates and parameters in which a derivative is wanted too."""
    seconds: tuple[str, ...] = ()
    """The second derivatives that are wanted: "x " and one of those, or one of those twice."""

    @property
    def layers(self) -> tuple[str, ...]:
        """The names of the `Values` that answer it."""
        wanted = self.derivatives + self.bumps + self.seconds
        return "value", "error", "rounding", *wanted, *map(error_of, wanted)


class Method:
    """Subclasses are frozen, keyword-only dataclasses. Other packages use them through the functions below."""

    _models: ClassVar[tuple[type[Model], ...]] = (Model,)
    _contracts: ClassVar[tuple[type[Option], ...]] = (Option,)
    _takes_dividends: ClassVar[bool] = False
    _takes_curves: ClassVar[bool] = False

    def _check(self, option: Option, model: Model, market: Market) -> None:
        name = type(self).__name__
        for field, given, supported in (("model", model, self._models), ("option", option, self._contracts)):
            if not isinstance(given, supported):
                names = ", ".join(kind.__name__ for kind in supported)
                raise InputError(
                    f"{field} must be one of {names} for {name}, got {type(given).__name__}", field
                )
        if not self._takes_dividends and payouts_of(market):
            message = f"dividends must be empty for {name}, got {brief(market.dividends)}; PIDE prices them"
            raise InputError(message, "dividends")
        for field, value in () if self._takes_curves else (vars(model) | vars(market)).items():
            if isinstance(value, Curve):
                raise InputError(f"{field} must be a number or an array for {name}, got a Curve", field)

    def _shares_state(self, option: Option, market: Market) -> bool:
        return False

    def _estimates(self) -> bool:
        return True

    def _work(self, problems: Problems, tol: float) -> tuple[float, bool]:
        raise NotImplementedError

    def _price(self, batch: Batch, request: Request) -> Values:
        raise NotImplementedError


def check_supported(method: Method, option: Option, model: Model, market: Market) -> None:
    """Refuse what the method cannot price."""
    method._check(option, model, market)


def shares_state(method: Method, option: Option, market: Market) -> bool:
    """Whether one solve serves every value of today's variance, which then comes as `Batch.state`."""
    return method._shares_state(option, market)


def estimates_error(method: Method) -> bool:
    """A caller who fixes the grid is studying the scheme, and gets its values as they are."""
    return method._estimates()


def work_of(method: Method, problems: Problems, tol: float) -> tuple[float, bool]:
    """A rough count of node-steps, to choose a device by, and whether compiled kernels would help."""
    return method._work(problems, tol)


def price_by(method: Method, batch: Batch, request: Request) -> Values:
    """The values of a batch whose expiries are all above zero."""
    return method._price(batch, request)
