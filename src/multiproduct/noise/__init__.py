"""A device's noise, as one value."""
