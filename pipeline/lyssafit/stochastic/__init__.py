"""Chance: the Markov chain of a model, its branching process, and the probability of an outbreak."""
