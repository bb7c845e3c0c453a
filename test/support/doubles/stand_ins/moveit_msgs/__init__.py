"""For machines without moveit_msgs."""
