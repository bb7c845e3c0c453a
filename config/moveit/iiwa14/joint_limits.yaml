# Ranges and speeds come from the driver's description. Accelerations, rad/s^2, are those measured for
# RobotLocomotion/models.
joint_limits:
  lbr_A1: {has_acceleration_limits: true, max_acceleration: 8.57}
  lbr_A2: {has_acceleration_limits: true, max_acceleration: 8.57}
  lbr_A3: {has_acceleration_limits: true, max_acceleration: 8.74}
  lbr_A4: {has_acceleration_limits: true, max_acceleration: 11.36}
  lbr_A5: {has_acceleration_limits: true, max_acceleration: 12.23}
  lbr_A6: {has_acceleration_limits: true, max_acceleration: 15.72}
  lbr_A7: {has_acceleration_limits: true, max_acceleration: 15.72}
