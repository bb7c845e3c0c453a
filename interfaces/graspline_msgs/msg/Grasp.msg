# Move the tool centre point (TCP) to `pose` along the pose's +z, and close along its y.
geometry_msgs/Pose pose
float64 width                   # m, the gap at contact
float64 score                   # in [0, 1]
geometry_msgs/Point[] contacts  # one a finger
int32 object_id
string planner

# For a hand that a width does not describe, in the order of its joints. Empty for parallel jaws.
float64[] open_joints           # on the way in
float64[] contact_joints        # touching the object
float64[] closed_joints         # the goal of the squeeze

NamedArray[] extras

float64 opening                 # m between the pads on the way in; the hand is collision-free at this opening
