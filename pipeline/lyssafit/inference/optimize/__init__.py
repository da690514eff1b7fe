"""The best fit, its profiles, and what the data determine."""
