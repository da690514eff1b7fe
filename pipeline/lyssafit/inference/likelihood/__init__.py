"""The likelihood of data that arise from a Markov chain."""
