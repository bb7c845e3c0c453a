format_version: 1
name: my_gripper
opening: 0.09
flange_to_tcp: 0.14
flange_yaw: 0.0
force: 40.0
speed: 0.1
mass: 1.0
tip_size: 0.024
finger:
  width: 0.024
  thickness: 0.014
  z: [-0.06, 0.012]
body:
- x: [-0.03, 0.03]
  y: [-0.07, 0.07]
  z: [-0.105, -0.06]
- x: [-0.038, 0.038]
  y: [-0.038, 0.038]
  z: [-0.14, -0.105]
