"""Whole pages, and the blocks that they are made of."""
