"""Poses, spatial grids, moving frames and what a camera can see."""
