"""All that exists only to reproduce the paper. The library never imports it."""
