"""The planners, and the collision test and ranking that they share."""
