"""A notebook shows a cell's value, and then each figure still open in pyplot: so a returned one twice."""

from matplotlib import pyplot
from matplotlib.figure import Figure


class ShownOnce(Figure):
    def _repr_mimebundle_(self, **options: object) -> None:
        """Called as the figure is shown, which is then left to matplotlib."""
        if "inline" in pyplot.get_backend():
            pyplot.close(self)
