"""Starts the ROS graph: reads a launch file, runs its nodes as processes, and keeps them running."""
