# A made-up parallel jaw, fully open. Lengths are in metres and in the frame of the tool centre point (TCP):
# midway between the pads' centres, +z the approach, y the closing axis. docs/grippers.md has the drawing.
format_version: 1
opening: 0.090           # the widest gap between the pads
finger:
  width: 0.024           # along x
  thickness: 0.014       # along y
  z: [-0.060, 0.012]     # from the body to the tip
body:                    # boxes around all the rest, a wrist camera or a cable too
  - {x: [-0.030, 0.030], y: [-0.070, 0.070], z: [-0.105, -0.060]}
  - {x: [-0.038, 0.038], y: [-0.038, 0.038], z: [-0.140, -0.105]}
flange_to_tcp: 0.140
force: 40.0              # N, a finger
