"""Errors, input conversion, memory, progress, and the instruction set."""
