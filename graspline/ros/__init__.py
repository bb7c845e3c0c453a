"""The nodes that join the packages, first of all the one that serves /plan_grasp."""
