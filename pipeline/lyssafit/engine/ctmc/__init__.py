"""Compiled paths of the Markov chain."""
