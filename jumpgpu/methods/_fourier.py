from .._contracts import Digital, European
from ._base import Method


class Fourier(Method):
    _contracts = (European, Digital)
