"""Benchmarks of picks on the simulated arm."""
