"""The benchmarks behind `graspline bench`."""
