"""A study's keys: reading them, and checking them."""
