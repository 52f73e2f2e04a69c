"""Errors, observables, fits and costs."""
