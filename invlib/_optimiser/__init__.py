"""A search for the lowest point of a function: a grid, then Newton's method."""
