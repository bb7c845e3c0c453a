# Ranges and speeds come from the driver's description. A UR limits torques and not accelerations, so these,
# in rad/s^2, are a cautious choice: ur_moveit_config's.
joint_limits:
  shoulder_pan_joint: {has_acceleration_limits: true, max_acceleration: 5.0}
  shoulder_lift_joint: {has_acceleration_limits: true, max_acceleration: 5.0}
  elbow_joint: {has_acceleration_limits: true, max_acceleration: 5.0}
  wrist_1_joint: {has_acceleration_limits: true, max_acceleration: 5.0}
  wrist_2_joint: {has_acceleration_limits: true, max_acceleration: 5.0}
  wrist_3_joint: {has_acceleration_limits: true, max_acceleration: 5.0}
