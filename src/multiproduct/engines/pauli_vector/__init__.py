"""Small noisy circuits, as the 4ⁿ expectation values of all Pauli strings."""
