"""Prices from methods that share no code with the solver, for the sweep and the tests."""
