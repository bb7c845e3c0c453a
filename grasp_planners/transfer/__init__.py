"""Teach a grasp once, and find it again on the bent object (de Farias et al., ICRA 2022)."""
