"""A stand-in for CuPy that runs the kernels on the host, under a checker, and counts what a GPU would do."""
