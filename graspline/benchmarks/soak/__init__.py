"""The soak test of the launched graph."""
