"""Expressions, the model file and what follows from its flows in symbols."""
