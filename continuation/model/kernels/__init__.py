"""How kernels evaluate a model."""
