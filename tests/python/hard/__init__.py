"""Seeded families of the hard inputs that users really have, and a check for each public function.

A check takes a random generator, draws one problem, and asserts that the answer is as good as the
problem's own condition allows. `test_hard.py` runs a sample; `python -m hard` runs any number.
"""
