"""The paper's rigorous bounds; docs/bounds.md gives each formula as implemented."""
