"""What a fitted model says of the future, and how far its advice can be trusted."""
