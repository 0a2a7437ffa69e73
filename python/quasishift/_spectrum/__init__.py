"""Inertia, eigenvalues and eigenvectors."""
