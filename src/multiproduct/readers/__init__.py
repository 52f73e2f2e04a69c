"""Readers for the files and Python objects that users bring."""
