# Schunk PG-70. Metres, in the TCP's frame: +z is the approach, y the closing axis.
format_version: 1
opening: 0.069
finger: {width: 0.030, thickness: 0.016, z: [-0.048, 0.012]}
body:
  - {x: [-0.040, 0.040], y: [-0.056, 0.056], z: [-0.141, -0.048]}
flange_to_tcp: 0.141
force: 50.0
speed: 0.083
mass: 1.4
