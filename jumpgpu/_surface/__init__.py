"""An option's value over spot and time, and its early-exercise boundary."""

from .grid import Surface, surface

__all__ = ["Surface", "surface"]
