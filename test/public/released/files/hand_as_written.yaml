# Robotiq 3-Finger in its fingertip grip, where the pads stay parallel. Boxes at the real link lengths.
# Metres and radians, in the TCP's frame: +z is the approach, y the closing axis, and the thumb is at -y.
format_version: 1
opening: 0.155
finger: {width: 0.031, thickness: 0.026, z: [-0.114, 0.011]}
body:
  - {x: [-0.065, 0.065], y: [-0.063, 0.070], z: [-0.219, -0.114]}
flange_to_tcp: 0.219
force: 60.0
speed: 0.11
mass: 2.3
tip_size: 0.030
apertures: [[-0.055, -0.008], [0.008, 0.055]]
linkage:
  fingers:
    - name: thumb
      tip: &pad [0, 0.0079, 0.027]
      joints:
        # The two inner phalanges, which stay in line.
        - &bend
          xyz: [0, -0.0455, -0.1234]
          rpy: [0.515, 0, 0]
          axis: [-1, 0, 0]
          range: [0.0495, 1.2218]
          open: 0.088
          shut: 0.916
          effort: 5.8
          speed: 0.6
          box: {x: [-0.0155, 0.0155], y: [-0.028, 0.007], z: [0.0, 0.0963]}
        - &last
          xyz: [0, 0, 0.0963]
          rpy: [-0.515, 0, 0]
          axis: [1, 0, 0]
          follows: thumb_1_joint
          box: {x: [-0.0155, 0.0155], y: [-0.0177, 0.0079], z: [0.0, 0.0381]}
    - name: left
      tip: *pad
      joints:
        # The scissor, which swings both fingers towards each other. Its gear does not give.
        - xyz: [-0.036, 0.0455, -0.1434]
          rpy: [0, 0, 3.14159265]
          axis: [0, -1, 0]
          range: [-0.178, 0.16]
          open: 0.0
          shut: 0.0
          effort: 10.0
          speed: 0.6
          stiffness: 300.0
        - {<<: *bend, xyz: [0, 0, 0.02]}
        - {<<: *last, follows: left_2_joint}
    - name: right
      tip: *pad
      joints:
        - {xyz: [0.036, 0.0455, -0.1434], rpy: [0, 0, 3.14159265], axis: [0, 1, 0], follows: left_1_joint}
        - {<<: *bend, xyz: [0, 0, 0.02]}
        - {<<: *last, follows: right_2_joint}
