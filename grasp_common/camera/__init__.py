"""A depth camera: its lens, its calibration in the forms that users have, and the points of its images."""
