"""The compiled part of cycles: collocation, its solver, the multipliers and the measures of a cycle."""
