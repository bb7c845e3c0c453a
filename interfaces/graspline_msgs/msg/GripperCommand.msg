float64 width     # m, between the pads
float64 force     # N, the most that a finger presses
float64[] joints  # the goal of each joint, for a hand that a width does not describe
