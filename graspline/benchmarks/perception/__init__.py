"""Benchmarks of segmentation and of shape fitting."""
