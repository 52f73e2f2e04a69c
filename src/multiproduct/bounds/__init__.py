"""The paper's rigorous bounds; docs/explanation/bounds.md gives each formula as implemented."""
