format_version: 1
perception:
  method: auto
  voxel_size: 0.004
  workspace: [-0.3, -0.3, 0.2, 0.0, 0.3, 0.9]
  find_table: true
  table_point: []
  min_points: 20
  max_object_size: 0.9
  complete: true
ranking: {margin: 0.004, approach_distance: 0.1, depth_error: 0.03, friction: 0.5, effort: 70, time_budget: 0.0}
spectgrasp: {metric: patch, radius: 4.0, friction_angle: 0.7853981633974483, turns: 12, bandwidth: 16, t_corr: 0.1}
locomo: {metric: patch, radius: 4.0, friction_angle: 0.7853981633974483, turns: 12}
surface: {turns: 12, anchors: 400}
superquadric: {max_approach_angle: 1.75, fallback_angles: 3, fit_tolerance: 0.004}
geograsp: {slice: 0.007, facing: 0.8, other_axes: true}
transfer: {models: '', refine: zoomout, min_confidence: 0.5, contact_weight: 0.2, pose_weight: 0.8}
