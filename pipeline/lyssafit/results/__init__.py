"""A typed result for each stage, and the only code that knows the stored formats."""
