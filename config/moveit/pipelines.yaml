# MoveIt's planning pipelines, the same for every arm.
planning_pipelines:
  pipeline_names: [ompl, pilz_industrial_motion_planner]

# Free motion, by RRTConnect.
ompl:
  planning_plugins: [ompl_interface/OMPLPlanner]
  request_adapters: &start_checks
    - default_planning_request_adapters/ResolveConstraintFrames
    - default_planning_request_adapters/ValidateWorkspaceBounds
    - default_planning_request_adapters/CheckStartStateBounds
    - default_planning_request_adapters/CheckStartStateCollision
  response_adapters:
    - default_planning_response_adapters/AddTimeOptimalParameterization
    - default_planning_response_adapters/ValidateSolution
    - default_planning_response_adapters/DisplayMotionPath
  planner_configs:
    RRTConnect: {type: "geometric::RRTConnect"}
  totg:
    path_tolerance: 0.01  # rad that the timing may cut a corner by
    resample_dt: 0.05     # s between points, each of which is checked

# The approach and the lift. Pilz looks at no obstacle: ValidateSolution is the only check of its lines.
pilz_industrial_motion_planner:
  planning_plugins: [pilz_industrial_motion_planner/CommandPlanner]
  request_adapters: *start_checks
  response_adapters:
    - default_planning_response_adapters/ValidateSolution
    - default_planning_response_adapters/DisplayMotionPath

# Each plan sets these itself. MoveIt warns of any that is missing here.
plan_request_params:
  planning_pipeline: ompl
  planner_id: RRTConnect
  planning_time: 2.0
  planning_attempts: 1
  max_velocity_scaling_factor: 0.1
  max_acceleration_scaling_factor: 0.1

# No octomap is used. MoveIt logs an error without a sensor, and skips one whose plugin begins with ~.
sensors: [no_sensor]
no_sensor: {sensor_plugin: "~"}
octomap_resolution: 0.1  # m

# For MoveIt's displays in RViz.
publish_robot_description_semantic: true
