"""Kernels: Python functions that Numba compiles once, and that are then loaded as machine code without it."""
