"""`price` as an operation of PyTorch or JAX, whose derivatives are the solver's Greeks."""

from importlib import import_module

from ..result import Result
from .call import Call


def price_traced(call: Call) -> Result:
    return import_module(f"{__name__}.for_{call.framework}").price(call)


__all__ = ["Call", "price_traced"]
