"""From the tables that users keep to tidy observations in model time."""
