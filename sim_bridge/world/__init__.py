"""The simulated workcell: its physics, its furniture and its objects."""
