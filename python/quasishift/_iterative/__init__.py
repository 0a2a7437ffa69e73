"""Incomplete factors and conjugate gradients."""
