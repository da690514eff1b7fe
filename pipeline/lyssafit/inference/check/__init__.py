"""What a fitted model says of the data that it was fitted to, and where it misses them."""
