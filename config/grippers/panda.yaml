# Franka Hand, with the 20 N of its URDF. Metres, in the TCP's frame.
format_version: 1
opening: 0.080
finger: {width: 0.021, thickness: 0.026, z: [-0.037, 0.009]}
body:
  - {x: [-0.0315, 0.0315], y: [-0.102, 0.102], z: [-0.129, -0.037]}
flange_to_tcp: 0.1034
flange_yaw: -0.7853981633974483
force: 20.0
speed: 0.1
mass: 0.73
