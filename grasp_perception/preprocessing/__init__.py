"""From raw points to an even surface with outward normals."""
