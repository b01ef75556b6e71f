from .._contracts import Digital, European
from ._base import Method


class PIDE(Method):
    _contracts = (European, Digital)
