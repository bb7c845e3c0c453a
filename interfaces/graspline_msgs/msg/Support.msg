# A bounded surface that things stand on: the plane z = 0 of its own frame.
float64[] pose      # 4 x 4, of that frame in the scene's
float64[] outline   # H x 2, convex and anticlockwise, in that frame
int32[] object_ids  # of the objects on it
