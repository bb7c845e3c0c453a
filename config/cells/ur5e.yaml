# A UR5e under ur_robot_driver, with a Robotiq 2F-85 under ros2_robotiq_gripper and a camera on a stand. Copy
# this file, change it, and launch with cell:=FILE. Positions are in base_frame, in metres. That is base_link,
# whose x and y point against those that the pendant shows.

/**/execution:
  ros__parameters:
    moveit_config: ur5e
    robot_namespace: /
    group: ur_manipulator
    base_frame: base_link
    flange_link: tool0

    gripper: robotiq_2f85_ur
    gripper_action: robotiq_gripper_controller/gripper_cmd
    gripper_interface: ParallelGripperCommand
    gripper_joint: robotiq_85_left_knuckle_joint
    gripper_range: [0.7929, 0.0]

    # From your calibration. Leave it out if TF has the camera already.
    # camera_pose: [x, y, z, qx, qy, qz, qw]
    camera_parent: base_link
    camera_frame: camera_link

    speed_scale: 0.1
    workspace: [-0.6, -0.8, 0.0, 1.0, 0.8, 1.4]
    # The arm waits here, beside the table and pointing down, while the camera looks.
    view_poses: [0.1, -0.45, 0.35, 1.0, 0.0, 0.0, 0.0]
    look_at: [0.55, 0.0, 0.05]
    drop: [0.1, 0.5, 0.1]
