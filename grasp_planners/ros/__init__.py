"""The planners' nodes."""
