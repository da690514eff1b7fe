"""Drawing from a posterior with emcee, through transport maps."""
