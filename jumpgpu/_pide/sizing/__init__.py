"""Chooses each grid, on the host, from a few numbers a problem."""
