"""What changes when the equations have delays."""
