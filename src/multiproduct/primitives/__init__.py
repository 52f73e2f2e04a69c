"""Qiskit's Estimator interface, on top of a study of one circuit."""
