"""From files and camera views to a scene: support plane, objects, obstacles and normals."""
