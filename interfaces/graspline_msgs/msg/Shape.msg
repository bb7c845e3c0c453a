# Something that a planner wants drawn.
string kind       # "superquadric", "region"
int32 object_id
float64[] points  # N x 3
float64 error     # m, the root mean square distance of the seen points from it
