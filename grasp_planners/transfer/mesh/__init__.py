"""Triangle meshes, and how a caller's mesh is checked, cleaned and subdivided.

The repairs are written by hand because trimesh's need networkx, which graspline does not install.
"""

from grasp_planners.transfer.mesh.cleaning import as_mesh, cleaned, largest_piece, outward
from grasp_planners.transfer.mesh.geodesics import geodesic_graph
from grasp_planners.transfer.mesh.stiffness import cotangents, factorised, laplacian
from grasp_planners.transfer.mesh.subdivision import subdivided
from grasp_planners.transfer.mesh.triangles import Mesh, components
from grasp_planners.transfer.mesh.walking import SurfacePoints

__all__ = [
    "Mesh",
    "SurfacePoints",
    "as_mesh",
    "cleaned",
    "components",
    "cotangents",
    "factorised",
    "geodesic_graph",
    "laplacian",
    "largest_piece",
    "outward",
    "subdivided",
]
