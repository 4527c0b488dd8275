"""Training data: from designs, from responses, and from users' tables."""
