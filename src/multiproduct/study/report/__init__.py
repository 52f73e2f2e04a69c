"""A study's results: tables, plots, and warnings about them."""
