"""Which circuits to run, and with how many shots."""
