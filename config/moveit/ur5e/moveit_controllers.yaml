# The controller that ur_robot_driver starts on Jazzy and Kilted. The gripper's is the cell's gripper_action.
moveit_controller_manager: moveit_simple_controller_manager/MoveItSimpleControllerManager

moveit_simple_controller_manager:
  controller_names: [scaled_joint_trajectory_controller]
  scaled_joint_trajectory_controller:
    type: FollowJointTrajectory
    action_ns: follow_joint_trajectory
    default: true
    joints: [shoulder_pan_joint, shoulder_lift_joint, elbow_joint, wrist_1_joint, wrist_2_joint, wrist_3_joint]

trajectory_execution:
  allowed_start_tolerance: 0.01  # rad
  execution_duration_monitoring: false  # The pendant's speed slider stretches a motion.
