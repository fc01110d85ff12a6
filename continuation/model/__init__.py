"""Equations in, compiled derivatives out."""
