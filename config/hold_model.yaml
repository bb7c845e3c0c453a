# The chance that a parallel grasp holds. `graspline bench fit` wrote this file.
# It is fitted to 1,532 attempts in 69 rounds.
format_version: 1
faultless: 4.271  # log odds, from which each feature's penalty is taken
calibration_slope: 1.053
calibration_offset: -0.388
curves:
  # m that the hand would pass the support by
  table_overlap: {at: [-0.006, -0.001, 0.003, 0.02], penalty: [0.0, 0.087, 1.107, 1.147]}
  # m that the tips would pass a point in their way by
  finger_overlap: {at: [-0.008, 0.0, 0.005, 0.03], penalty: [0.0, 0.245, 0.285, 0.325]}
  # m before its pose at which anything stops the hand
  stopped_short: {at: [0.0, 0.015, 0.04, 0.055], penalty: [0.0, 0.04, 0.231, 1.211]}
  # m between a finger's side and the nearest point
  finger_clearance: {at: [0.0, 0.003, 0.008], penalty: [0.153, 0.113, 0.0]}
  # share of the fingers in space that no camera saw
  hidden_share: {at: [0.0, 0.3, 0.8], penalty: [0.0, 1.092, 1.393]}
  # rad between the approach and straight down
  tilt: {at: [0.0, 0.6, 1.5], penalty: [0.0, 0.04, 0.08]}
  # m between the pads, once the object has turned square
  thickness: {at: [0.005, 0.01, 0.02, 0.035], penalty: [4.19, 3.069, 1.276, 0.0]}
  # m that one pad pushes the object before the other meets it
  off_centre: {at: [0.002, 0.012, 0.025], penalty: [0.0, 0.092, 0.619]}
  # m that the tips pass the first touch by, on the worse side
  bite: {at: [0.0005, 0.003, 0.008, 0.025], penalty: [1.133, 0.348, 0.046, 0.0]}
  # m that the gap shrinks if the object slides 8 mm out or aside
  wedge: {at: [0.001, 0.003, 0.007, 0.03], penalty: [0.0, 0.04, 0.557, 1.595]}
  # sine of the worse contact's slope towards the palm
  taper: {at: [0.2, 0.6, 0.95], penalty: [0.0, 0.04, 0.233]}
  # m that the gap shrinks if the object turns between the pads
  twist: {at: [0.0015, 0.004, 0.015], penalty: [0.0, 0.7, 1.4]}
  # cosine between a pad's normal and its contact's, on the worse side
  facing: {at: [0.2, 0.6, 0.9], penalty: [0.692, 0.652, 0.0]}
  # m across a pad that the longer contact spans
  contact_length: {at: [0.004, 0.012, 0.02], penalty: [0.578, 0.04, 0.0]}
  # share of the points between the pads that are another thing's
  foreign_share: {at: [0.0, 0.1, 0.5], penalty: [0.0, 0.544, 0.584]}
  # m from the closing line to the centre of mass
  lever: {at: [0.005, 0.03, 0.07, 0.15], penalty: [0.0, 0.04, 0.8, 1.099]}
  # m; the weight's moment about the closing line, over the grip force
  torque: {at: [0.0, 0.002, 0.01], penalty: [0.0, 0.115, 0.556]}
  # square metres of the object that were seen
  seen_area: {at: [0.0003, 0.0012, 0.004], penalty: [0.657, 0.506, 0.0]}
  # m from the object's top up to the highest object's
  below_top: {at: [0.0, 0.08], penalty: [0.0, 0.423]}
