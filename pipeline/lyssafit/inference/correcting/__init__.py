"""From the posterior of an approximate likelihood to that of the chain itself."""
