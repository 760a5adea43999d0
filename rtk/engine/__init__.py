"""Records in, solutions out."""
