"""The steps that reach a tolerance, found by simulation."""
