"""graspline's own kinematics and motion planning, for the KUKA iiwa 14."""
