# A Franka Panda with its own hand, under the names of MoveIt's moveit_resources_panda_moveit_config, and a
# camera on a stand. Copy this file, change it, and launch with cell:=FILE. Positions are in base_frame.

/**/execution:
  ros__parameters:
    moveit_config: moveit_resources_panda_moveit_config
    robot_namespace: /
    group: panda_arm
    base_frame: panda_link0
    flange_link: panda_link8

    gripper: panda
    gripper_action: panda_hand_controller/gripper_cmd
    gripper_interface: GripperCommand
    gripper_joint: panda_finger_joint1

    # From your calibration. Leave it out if TF has the camera already.
    # camera_pose: [x, y, z, qx, qy, qz, qw]
    camera_parent: panda_link0
    camera_frame: camera_link

    speed_scale: 0.1
    workspace: [-0.5, -0.7, 0.0, 0.9, 0.7, 1.3]
    # The arm waits here, beside the table and pointing down, while the camera looks.
    view_poses: [0.1, -0.45, 0.4, 1.0, 0.0, 0.0, 0.0]
    look_at: [0.55, 0.0, 0.05]
    drop: [0.1, 0.45, 0.1]

/**/perception:
  ros__parameters:
    # Only what is on this part of the table is picked.
    workspace: [0.3, -0.3, -0.1, 0.8, 0.3, 0.35]
