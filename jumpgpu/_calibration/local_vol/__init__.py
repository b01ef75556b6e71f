"""Fits a surface of local volatilities, and the jumps, inside the quotes' spreads."""

from .rounds import SurfaceFit

__all__ = ["SurfaceFit"]
