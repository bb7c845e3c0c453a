"""The timings that need a launched graph."""
