"""A stand-in for CuPy that runs the kernels' text on the host, under a checker, and counts what a GPU would do."""
