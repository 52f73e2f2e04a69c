"""What is simulated: layered Hamiltonians, initial states and product formulas."""
