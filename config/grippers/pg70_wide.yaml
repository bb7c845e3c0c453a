# A PG-70 with a stroke that no stock one has, to span the 95 mm ball of the SpectGRASP paper.
format_version: 1
opening: 0.105
finger: {width: 0.030, thickness: 0.016, z: [-0.048, 0.012]}
body:
  - {x: [-0.040, 0.040], y: [-0.056, 0.056], z: [-0.141, -0.048]}
flange_to_tcp: 0.141
force: 50.0
speed: 0.083
mass: 1.4
