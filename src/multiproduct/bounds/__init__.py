"""Rigorous bounds, the paper's and ours; docs/explanation/bounds.md leads to each formula."""
