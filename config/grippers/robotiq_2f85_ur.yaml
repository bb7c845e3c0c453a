# robotiq_2f85 as robotiq_description mounts it on a UR's tool0: behind an 11 mm coupling, and closing along x.
format_version: 1
opening: 0.085
finger: {width: 0.022, thickness: 0.022, z: [-0.054, 0.019]}
body:
  - {x: [-0.0375, 0.0375], y: [-0.0425, 0.0425], z: [-0.155, -0.070]}
  - {x: [-0.020, 0.020], y: [-0.076, 0.076], z: [-0.105, -0.054]}
flange_to_tcp: 0.155
flange_yaw: 1.57079633
force: 100.0
speed: 0.15
mass: 0.9
