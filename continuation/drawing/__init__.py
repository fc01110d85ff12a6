"""What all figures are made of. It knows arrays and names, and no result."""
