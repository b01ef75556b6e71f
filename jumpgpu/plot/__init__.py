"""Pictures of a smile, of prices and Greeks, and of the exercise boundary. They need `jumpgpu[plot]`.

Each function returns a matplotlib figure: a new one from pyplot, or the empty `figure` that it was given.
"""

from ._lines import exercise_boundary, greeks
from ._smile import smile

__all__ = ["exercise_boundary", "greeks", "smile"]
