# Wonik Allegro, right hand, as boxes and round tips at the real dimensions. It sits on a bracket that
# turns its palm away from the flange. Metres and radians; +z is the approach, and the thumb is at -y.
format_version: 1
opening: 0.12
finger: {width: 0.0275, thickness: 0.024, z: [-0.075, 0.013]}
body:
  - {x: [-0.035, 0.035], y: [-0.035, 0.035], z: [-0.160, -0.120]}
flange_to_tcp: 0.160
force: 20.0
speed: 0.2
mass: 1.1
tip_size: 0.024
apertures: [[-0.050, -0.018], [-0.004, 0.004], [0.018, 0.050]]
linkage:
  # The palm's frame is that of the maker's URDF: +z along the straight fingers, +x out of the palm.
  xyz: [-0.0200, 0.0250, -0.0960]
  rpy: [0, -1.2708, -1.5708]
  box: {x: [-0.0297, 0.0111], y: [-0.0565, 0.0565], z: [-0.095, 0.0]}
  fingers:
    # Its second joint stays near 0.9, where it shares the squeeze with the third.
    - name: thumb
      tip: [0, 0, 0.0423]
      radius: 0.012
      joints:
        - {<<: &motor {effort: 0.7, speed: 2.0, stiffness: 4.0},
           xyz: [-0.0182, 0.0193, -0.046], rpy: [0, -1.6581, -1.5708], axis: [-1, 0, 0], range: [0.263, 1.396],
           open: 1.39, shut: 1.00, box: {x: [-0.0358, 0.0], y: [-0.008, 0.026], z: [-0.0083, 0.0373]}}
        - {<<: *motor, xyz: [-0.027, 0.005, 0.0399], axis: [0, 0, 1], range: [-0.105, 1.163],
           open: 1.08, shut: 0.76, box: {<<: &section {x: [-0.0098, 0.0098], y: [-0.0138, 0.0138]}, z: [0, 0.0177]}}
        - {<<: *motor, xyz: [0, 0, 0.0177], axis: [0, 1, 0], range: [-0.189, 1.644],
           open: -0.18, shut: 1.17, box: {<<: *section, z: [0, 0.0514]}}
        - {<<: *motor, xyz: [0, 0, 0.0514], axis: [0, 1, 0], range: [-0.162, 1.719],
           open: 0.96, shut: 0.0, box: {<<: *section, z: [0, 0.0303]}}
    - name: ring
      tip: [0, 0, 0.0267]
      radius: 0.012
      joints:
        - &swing
          {<<: *motor, xyz: [0, -0.0435, -0.0015], rpy: [0.0873, 0, 0], axis: [0, 0, 1], range: [-0.47, 0.47],
           open: 0.37, shut: 0.26, box: {<<: *section, z: [0, 0.0164]}}
        - &inner
          {<<: *motor, xyz: [0, 0, 0.0164], axis: [0, 1, 0], range: [-0.196, 1.61],
           open: 0.42, shut: 0.97, box: {<<: *section, z: [0, 0.054]}}
        - &middle
          {<<: *motor, xyz: [0, 0, 0.054], axis: [0, 1, 0], range: [-0.174, 1.709],
           open: 0.77, shut: 0.91, box: {<<: *section, z: [0, 0.0384]}}
        - &outer
          {<<: *motor, xyz: [0, 0, 0.0384], axis: [0, 1, 0], range: [-0.227, 1.618],
           open: 0.67, shut: 0.54, box: {<<: *section, z: [0, 0.0147]}}
    - name: middle
      tip: [0, 0, 0.0267]
      radius: 0.012
      joints:
        - {<<: *swing, xyz: [0, 0, 0.0007], rpy: [0, 0, 0], open: 0.25, shut: 0.21}
        - {<<: *inner, open: 0.37, shut: 0.95}
        - {<<: *middle, open: 0.82, shut: 0.93}
        - {<<: *outer, open: 0.71, shut: 0.56}
    - name: index
      tip: [0, 0, 0.0267]
      radius: 0.012
      joints:
        - {<<: *swing, xyz: [0, 0.0435, -0.0015], rpy: [-0.0873, 0, 0], open: 0.13, shut: 0.15}
        - {<<: *inner, open: 0.34, shut: 0.90}
        - {<<: *middle, open: 0.80, shut: 0.95}
        - {<<: *outer, open: 0.71, shut: 0.58}
