"""The matrix-product engine for chains."""
