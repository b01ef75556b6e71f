"""The layout and the look that all plots share."""

import math
from typing import TYPE_CHECKING

from .._base.checks import InputError, brief

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEAST_WIDTH, _TITLE_HEIGHT = 6.0, 0.4
"""In inches, as are all sizes here."""


def check_figure(figure: object) -> None:
    """Before any pricing: matplotlib is there, and `figure` is None or can be drawn on."""
    try:
        from matplotlib.figure import Figure
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install 'jumpgpu[plot]'", name=error.name) from None
    if figure is not None and (not isinstance(figure, Figure) or figure.axes):
        allowed = "a matplotlib Figure with no axes, such as pyplot.figure() gives"
        raise InputError(f"figure must be {allowed}, got {brief(figure)}", "figure")


def grid(panels: int) -> tuple[int, int]:
    """Rows and columns."""
    columns = 2 if panels == 4 else min(panels, 3)
    return math.ceil(panels / columns), columns


def sized(figure: "Figure | None", title: str, width: float, height: float) -> "Figure":
    """`figure` or a new one, with this much room under its title."""
    if figure is None:
        from matplotlib import pyplot

        from ._notebook import ShownOnce

        figure = pyplot.figure(FigureClass=ShownOnce)
    figure.set_size_inches(max(width, _LEAST_WIDTH), height + _TITLE_HEIGHT)
    figure.set_layout_engine("constrained")
    figure.suptitle(title)
    return figure


def duration(years: float) -> str:
    """In the largest unit of which it is a whole number, or else in days or hours."""
    counts = {"year": years, "month": 12 * years, "day": 365 * years, "hour": 24 * 365 * years}
    whole = (unit for unit, count in counts.items() if count > 0.5 and abs(count - round(count)) < 1e-6)
    unit = next((unit for unit in whole if unit != "hour"), "day" if years > 0.01 else "hour")
    count = counts[unit]
    return f"{count:.0f} {unit}{'s' * (round(count) != 1)}"


def style(axes: "Axes") -> None:
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
