"""Shorthand of the model file. Each kind expands into plain entries, which keep the line that they came from."""
