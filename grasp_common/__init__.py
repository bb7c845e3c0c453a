"""Values that every graspline package shares. Only `grasp_common.ros` imports ROS."""
