"""The paper's figures, from their tables."""
