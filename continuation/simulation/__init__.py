"""Integration in time and the analyses built on it."""
