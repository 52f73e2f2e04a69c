"""The coefficients of a multi-product formula: one module a method, and combining values."""
