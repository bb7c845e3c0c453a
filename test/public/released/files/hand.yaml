format_version: 1
name: robotiq_3f
opening: 0.155
flange_to_tcp: 0.219
flange_yaw: 0.0
force: 60.0
speed: 0.11
mass: 2.3
tip_size: 0.03
finger:
  width: 0.031
  thickness: 0.026
  z: [-0.114, 0.011]
body:
- x: [-0.065, 0.065]
  y: [-0.063, 0.07]
  z: [-0.219, -0.114]
apertures:
- [-0.055, -0.008]
- [0.008, 0.055]
linkage:
  xyz: [0.0, 0.0, 0.0]
  rpy: [0.0, 0.0, 0.0]
  fingers:
  - name: thumb
    tip: [0.0, 0.0079, 0.027]
    radius: 0.0
    joints:
    - xyz: [0.0, -0.0455, -0.1234]
      rpy: [0.515, 0.0, 0.0]
      box:
        x: [-0.0155, 0.0155]
        y: [-0.028, 0.007]
        z: [0.0, 0.0963]
      type: revolute
      axis: [-1.0, 0.0, 0.0]
      range: [0.0495, 1.2218]
      open: 0.088
      shut: 0.916
      effort: 5.8
      speed: 0.6
      stiffness: 38.666666666666664
    - xyz: [0.0, 0.0, 0.0963]
      rpy: [-0.515, 0.0, 0.0]
      box:
        x: [-0.0155, 0.0155]
        y: [-0.0177, 0.0079]
        z: [0.0, 0.0381]
      type: revolute
      axis: [1.0, 0.0, 0.0]
      follows: thumb_1_joint
  - name: left
    tip: [0.0, 0.0079, 0.027]
    radius: 0.0
    joints:
    - xyz: [-0.036, 0.0455, -0.1434]
      rpy: [0.0, 0.0, 3.14159265]
      type: revolute
      axis: [0.0, -1.0, 0.0]
      range: [-0.178, 0.16]
      open: 0.0
      shut: 0.0
      effort: 10.0
      speed: 0.6
      stiffness: 300.0
    - xyz: [0.0, 0.0, 0.02]
      rpy: [0.515, 0.0, 0.0]
      box:
        x: [-0.0155, 0.0155]
        y: [-0.028, 0.007]
        z: [0.0, 0.0963]
      type: revolute
      axis: [-1.0, 0.0, 0.0]
      range: [0.0495, 1.2218]
      open: 0.088
      shut: 0.916
      effort: 5.8
      speed: 0.6
      stiffness: 38.666666666666664
    - xyz: [0.0, 0.0, 0.0963]
      rpy: [-0.515, 0.0, 0.0]
      box:
        x: [-0.0155, 0.0155]
        y: [-0.0177, 0.0079]
        z: [0.0, 0.0381]
      type: revolute
      axis: [1.0, 0.0, 0.0]
      follows: left_2_joint
  - name: right
    tip: [0.0, 0.0079, 0.027]
    radius: 0.0
    joints:
    - xyz: [0.036, 0.0455, -0.1434]
      rpy: [0.0, 0.0, 3.14159265]
      type: revolute
      axis: [0.0, 1.0, 0.0]
      follows: left_1_joint
    - xyz: [0.0, 0.0, 0.02]
      rpy: [0.515, 0.0, 0.0]
      box:
        x: [-0.0155, 0.0155]
        y: [-0.028, 0.007]
        z: [0.0, 0.0963]
      type: revolute
      axis: [-1.0, 0.0, 0.0]
      range: [0.0495, 1.2218]
      open: 0.088
      shut: 0.916
      effort: 5.8
      speed: 0.6
      stiffness: 38.666666666666664
    - xyz: [0.0, 0.0, 0.0963]
      rpy: [-0.515, 0.0, 0.0]
      box:
        x: [-0.0155, 0.0155]
        y: [-0.0177, 0.0079]
        z: [0.0, 0.0381]
      type: revolute
      axis: [1.0, 0.0, 0.0]
      follows: right_2_joint
