"""Choosing what to run: the steps that reach a tolerance, and pieces of a problem to learn from."""
