# The last reply of plan_grasp, whoever asked, for viewers. The fields are those of its response.
std_msgs/Header header
uint8 status
string message
string gripper  # the content of the gripper's file, as JSON
Grasp[] grasps
StageTime[] timings
FilterCount[] removed
Scene scene
Shape[] shapes
NamedArray[] rejected
