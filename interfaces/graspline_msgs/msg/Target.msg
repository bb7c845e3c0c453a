# What to grasp, in the cloud's frame. Fill in one field, or none for any object.
int32 object_id
float64[] point  # x, y, z on or near the object
float64[] box    # lowest x, y, z, then highest x, y, z
sensor_msgs/Image mask  # not zero on the object; shaped as the cloud, or the camera's image
