"""Functions of a matrix, and the nonlocal problem."""
