"""Clouds and meshes from files. `loading` holds the entry points, and `formats` chooses the reader."""

from grasp_perception.readers.loading import load_cloud, load_fields, load_mesh

__all__ = ["load_cloud", "load_fields", "load_mesh"]
