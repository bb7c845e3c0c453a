# The simulated arm and hand. A sender knows that its command has arrived when the count rises.
std_msgs/Header header  # stamped as the joint states of the same moment

uint32 trajectories      # received so far
bool arm_moving
string arm_error         # why the last trajectory was refused or failed

uint32 gripper_commands  # received so far
bool gripper_moving
string gripper_error
float64 width            # m, between the pads
bool holding             # the fingers were told to close, and something has stopped them
