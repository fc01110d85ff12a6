"""Seeds, which branch comes next, and merging what was found."""
