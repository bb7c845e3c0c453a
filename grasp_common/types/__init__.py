"""The values that pass between the packages: clouds, scenes, requests, grasps, settings and errors."""
