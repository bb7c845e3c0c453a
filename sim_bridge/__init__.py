"""The PyBullet world: arm, hand, wrist camera and objects."""
