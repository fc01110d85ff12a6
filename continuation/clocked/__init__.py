"""Cycles that follow a clock: those of periodically forced equations, and those of maps."""
