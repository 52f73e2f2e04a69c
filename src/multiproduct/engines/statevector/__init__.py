"""The state-vector engine."""
