"""Qiskit circuits for product formulas."""
