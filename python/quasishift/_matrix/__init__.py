"""The matrix classes, their constructors and their stored form."""
