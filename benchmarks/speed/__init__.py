"""The sections of performance.py. Each gives a table, with its head first, or a figure."""
