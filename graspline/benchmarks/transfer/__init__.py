"""Benchmarks of correspondence and of grasp transfer."""
