"""Objects as locally convex surfaces, which tells apart things that touch."""

from grasp_perception.segmentation.convexity.segments import convex_segments

__all__ = ["convex_segments"]
