"""The arithmetic of a step, for every kind of curve."""
