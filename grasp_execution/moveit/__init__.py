"""The `Robot` that plans and moves through moveit_py."""
