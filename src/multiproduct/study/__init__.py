"""A study: its format, its validation and its run."""
