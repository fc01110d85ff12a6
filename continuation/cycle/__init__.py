"""Families of cycles and their special points."""
