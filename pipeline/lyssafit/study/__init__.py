"""The study file: which model, which data, and what to estimate and ask."""
