"""Doing what a study asks for: its steps, its design, its estimates and its exports."""
