"""Branches and diagrams, and their file format."""
