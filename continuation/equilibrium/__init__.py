"""Branches of equilibria and their special points."""
