"""The overlaps M, Q and L: which are needed, their exact values, and models of their noise."""
