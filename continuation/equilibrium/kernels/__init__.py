"""The compiled part of equilibria: their equations, their tests and the search for them."""
