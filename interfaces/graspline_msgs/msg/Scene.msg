# Voxel-filtered surfaces in a frame of the scene's own. Arrays are flat, row by row.
float64[] points         # N x 3
float64[] normals        # N x 3, outward
int32[] labels           # N, the object's id from 1; 0 is an obstacle
uint8[] estimated        # N, 1 on a side that no camera saw
int32[] views            # N, the row of `viewpoints` that saw the point, or -1
float64[] viewpoints     # V x 3
float64[] table          # H x 2, the outline of the support plane z = 0; empty with no plane
float64[] up             # 3, against gravity; empty when unknown
float64 spacing          # m, between neighbouring points
float64 noise            # m, the sensor's standard deviation
float64[] t_cloud_scene  # 4 x 4, takes the scene's coordinates into the cloud's
string[] notes           # what perception corrected, and what it took for what
NamedArray[] extras

uint8 OBJECT = 0
uint8 SUPPORT = 1
uint8 FIXTURE = 2
uint8 CONTAINER = 3
uint8 ARTEFACT = 4       # a speck or a flying pixel
uint8 UNKNOWN = 5        # the surface of space that no camera saw through
uint8[] kinds            # N, what each point is taken for
Support[] supports       # the main one, which is z = 0, first
float64[] robot_points   # R x 3, a sample of the points that were removed as the robot's
int32 target_id          # the object that the target's mask marks, or 0
