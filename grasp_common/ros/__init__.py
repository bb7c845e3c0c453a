"""What the nodes share: conversions in `x_to_ros` / `x_from_ros` pairs, QoS, parameters and TF."""
