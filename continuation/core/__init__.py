"""The continuation loop. It knows no kind of curve."""
