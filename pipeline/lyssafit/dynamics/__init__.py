"""What a model does at given parameter values: its disease-free state, R0, equilibria and thresholds."""
