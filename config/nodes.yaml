# The nodes' parameters. Copy this file, change it, and launch with params:=FILE.
# The manual's page of settings lists the rest, and so does `ros2 param list`.

/**/perception:
  ros__parameters:
    workspace: ""          # or [x0, y0, z0, x1, y1, z1] in fixed_frame, m
    fixtures: ""           # or six such numbers for each box to keep out of
    robot_padding: 0.005   # m by which the robot may be larger than robot_description says
    camera_timeout: 2.0    # s to wait for a frame

/**/ranking:
  ros__parameters:
    planner: auto          # of a request that names none
    timeout: 5.0           # s until a reply is due, with whichever planners have answered
    gripper_dir: ""        # a folder of gripper files that requests may name

/**/execution:
  ros__parameters:
    state_timeout: 2.0     # s without joint states, after which a pick is aborted
