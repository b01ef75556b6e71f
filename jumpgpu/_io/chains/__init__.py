"""Option chains as exchanges, data vendors and people save them."""

from .reading import read_chain

__all__ = ["read_chain"]
