"""What uncertain parameters mean for the answers: sensitivity and distributions of R0."""
