# A KUKA LBR iiwa 14 under lbr_fri_ros2_stack, with a PG-70 and a wrist camera. Copy this file, change it, and
# launch with cell:=FILE. docs/hardware.md explains the parameters. Positions are in base_frame, in metres.

/**/execution:
  ros__parameters:
    moveit_config: iiwa14
    robot_namespace: /lbr
    group: arm
    base_frame: lbr_link_0
    flange_link: lbr_link_ee

    gripper_action: gripper_controller/gripper_cmd
    gripper_interface: GripperCommand
    gripper_joint: finger_left_joint

    # From your calibration. Leave it out if TF has the camera already.
    # camera_pose: [x, y, z, qx, qy, qz, qw]
    camera_frame: camera_link

    speed_scale: 0.1
    workspace: [-0.5, -0.9, 0.0, 1.1, 0.9, 1.6]
    look_at: [0.55, 0.0, 0.05]
    drop: [-0.11, 0.61, 0.15]

/**/ranking:
  ros__parameters:
    robot: iiwa14
