"""The jobs of against_auto.py, and how each peer does them."""
