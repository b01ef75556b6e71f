"""Exports that are imported on first use, to keep `import jumpgpu` quick."""

import importlib
import sys
from collections.abc import Callable
from typing import Any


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
