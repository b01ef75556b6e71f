"""NumPy backends: `library` calls SciPy, and `compiled` runs Numba kernels."""
