"""Generated, compiled kernels that solve whole batches of parameter sets."""
