# The tip size and apertures of Fig. 5b of the GeoGraspEvo paper, on a made-up hand with sliding fingers.
# Metres, in the TCP's frame: +z is the approach, y the closing axis, and the thumb is at -y.
format_version: 1
tip_size: 0.025
apertures: [[-0.015, -0.025], [-0.005, 0.010], [0.035, 0.040]]
opening: 0.120
finger: {width: 0.018, thickness: 0.015, z: [-0.080, 0.012]}
body:
  - {x: [-0.060, 0.060], y: [-0.075, 0.075], z: [-0.130, -0.080]}
flange_to_tcp: 0.130
