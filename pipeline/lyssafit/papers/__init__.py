"""Checking a published paper against its model: a ledger of printed values, and its figures redrawn."""
