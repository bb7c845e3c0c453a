# One planner's K proposals in the scene's frame, unranked and unchecked. Arrays are flat, row by row.
string planner
uint32 fingers
float64[] poses     # K x 4 x 4
float64[] contacts  # K x fingers x 3
float64[] normals   # K x fingers x 3
float64[] widths    # K
float64[] quality   # K, in [0, 1]
int32[] object_ids  # K
uint32 turns 1      # each row stands for this many turns about its closing axis
FilterCount[] removed
string reason       # why there are no rows
Shape[] shapes
NamedArray[] extras
