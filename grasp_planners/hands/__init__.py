"""From the contacts of three or more fingers to a wrist pose, finger positions and a grip."""
