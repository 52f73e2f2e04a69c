"""Classical simulation of product formulas and of the exact evolution."""
