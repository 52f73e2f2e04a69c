"""From measured values to an estimate and its bar: the prior from patches, and the posterior."""
