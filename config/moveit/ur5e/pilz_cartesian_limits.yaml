# The flange's, at a speed_scale of 1.
cartesian_limits:
  max_trans_vel: 0.5   # m/s
  max_trans_acc: 2.0   # m/s^2
  max_trans_dec: -2.0
  max_rot_vel: 1.0     # rad/s
