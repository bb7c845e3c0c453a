"""Kinematics, motion planning and the pick sequence, for any robot behind one protocol."""
