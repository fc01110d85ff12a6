"""A diagram held against published values."""
