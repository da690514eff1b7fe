"""Filters that follow a Markov chain through its observations: by particles, and by its first two moments."""
