"""The options that can be priced."""

from dataclasses import field
from typing import Any, ClassVar

import numpy as np

from jumpgpu_backends import Array

from ._fields import Fields, Parameter, parameter, require


class Option(Fields):
    """A call or a put. `kind` is "call", "put", or an array of them."""

    kind: Any = field(kw_only=False)
    strike: Parameter = parameter(above=0)

    _is_call: ClassVar[Array]

    def __post_init__(self) -> None:
        if isinstance(self.kind, str) and self.kind in ("call", "put"):
            self.__dict__["_is_call"] = np.bool_(self.kind == "call")
        else:
            kind = np.array(self.kind, dtype=str)
            is_call = kind == "call"
            require(is_call | (kind == "put"), "kind", kind, "'call' or 'put'")
            kind.flags.writeable = False
            self.__dict__.update(kind=kind, _is_call=is_call)
        super().__post_init__()

    def _arrays(self) -> dict[str, Array]:
        return {"kind": self._is_call} | super()._arrays()


class European(Option):
    """Exercised at `expiry`, in years."""

    expiry: Parameter = parameter(at_least=0)


class American(Option):
    """May be exercised at any time from now to `expiry`, in years."""

    expiry: Parameter = parameter(at_least=0)


class Digital(Option):
    """Pays 1 at `expiry` if the spot is above the strike (a call) or below it (a put)."""

    expiry: Parameter = parameter(at_least=0)
