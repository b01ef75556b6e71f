"""CuPy backends: `library` is plain array code, and `compiled` launches the kernels in the .cu files.

No module here imports CuPy until a device is asked for.
"""
