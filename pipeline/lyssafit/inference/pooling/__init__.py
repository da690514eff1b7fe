"""One posterior over many places, which are independent given what they have in common."""
