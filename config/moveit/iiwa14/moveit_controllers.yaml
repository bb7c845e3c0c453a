# The arm's controller, under lbr_fri_ros2_stack's name. The gripper's is the cell's gripper_action.
moveit_controller_manager: moveit_simple_controller_manager/MoveItSimpleControllerManager

moveit_simple_controller_manager:
  controller_names: [joint_trajectory_controller]
  joint_trajectory_controller:
    type: FollowJointTrajectory
    action_ns: follow_joint_trajectory
    default: true
    joints: [lbr_A1, lbr_A2, lbr_A3, lbr_A4, lbr_A5, lbr_A6, lbr_A7]

trajectory_execution:
  allowed_start_tolerance: 0.01  # rad
  allowed_execution_duration_scaling: 1.2
  allowed_goal_duration_margin: 1.0  # s
