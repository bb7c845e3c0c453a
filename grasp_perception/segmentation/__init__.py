"""Which points make one object."""
