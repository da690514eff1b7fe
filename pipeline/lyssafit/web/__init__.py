"""The local page of `lyssafit serve`."""
