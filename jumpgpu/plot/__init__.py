"""Pictures of a smile, a local volatility, prices and Greeks, and the exercise boundary. They need `jumpgpu[plot]`.

Each function returns a matplotlib figure: a new one from pyplot, or the empty `figure` that it was given.
"""

from ._lines import exercise_boundary, greeks
from ._local_vol import local_vol
from ._smile import smile

__all__ = ["exercise_boundary", "greeks", "local_vol", "smile"]
