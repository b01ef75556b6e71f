"""What is put off until its first use."""

import importlib
import sys
from collections.abc import Callable
from typing import Any, Generic, TypeVar

T = TypeVar("T")


def on_first_use(
    package: str, exports: dict[str, tuple[str, ...]]
) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A `__getattr__` and a `__dir__` for a package. `exports` lists the names that each of its modules gives."""
    sources = {name: module for module, names in exports.items() for name in names}

    def find(name: str) -> Any:
        if name not in sources:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        module = importlib.import_module(sources[name], package)
        return module if sources[name] == f".{name}" else getattr(module, name)

    return find, lambda: sorted({*vars(sys.modules[package]), *sources})


class lazy(Generic[T]):
    """A cached property with no lock. Before Python 3.12 the standard one makes all threads share one."""

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, instance: Any, owner: type | None = None) -> T:
        if instance is None:
            return self  # type: ignore[return-value]
        value = instance.__dict__[self._compute.__name__] = self._compute(instance)
        return value
