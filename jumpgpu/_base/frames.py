"""Arrays as a pandas table."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays import HostArray
from .checks import InputError, brief, to_host

if TYPE_CHECKING:
    import pandas


def import_pandas() -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError("to_frame needs pandas: pip install 'jumpgpu[pandas]'") from None
    return pandas


def flat_columns(columns: dict[str, HostArray], shape: tuple[int, ...]) -> dict[str, HostArray]:
    """Each on the host, with an element for each of the batch's. A column that is None is left out."""
    given = {name: values for name, values in columns.items() if values is not None}
    return {name: np.broadcast_to(to_host(values), shape).flatten() for name, values in given.items()}


def pandas_frame(
    columns: dict[str, HostArray], shape: tuple[int, ...], index: Any = None
) -> "pandas.DataFrame":
    """A row for each element of the batch, labelled by `index` or else by its position."""
    pandas = import_pandas()
    if index is None:
        index = pandas.MultiIndex.from_product([range(n) for n in shape]) if len(shape) > 1 else None
    elif not hasattr(index, "__len__") or len(index) != math.prod(shape):
        raise InputError(f"index must have {math.prod(shape)} labels, got {brief(index)}", "index")
    return pandas.DataFrame(flat_columns(columns, shape), index=index)
