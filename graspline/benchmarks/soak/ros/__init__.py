"""The soak test's clients and their requests."""
