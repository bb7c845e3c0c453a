"""The simulated arm and hands."""
