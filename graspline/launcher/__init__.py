"""The ROS graph: its launcher, the table of its nodes, and the ranking node."""
