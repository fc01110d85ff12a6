"""Curves of connecting orbits in two parameters."""
