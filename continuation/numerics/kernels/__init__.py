"""Compiled linear algebra and polynomials, for sizes at which a call of NumPy costs more than the work."""
