"""A strict double of moveit_py 2.12, for the tests only.

It has the names, keywords and return types of the real bindings, as far as graspline uses them, and their
traps. What the real ones would crash on, or silently get wrong, raises here. PyBullet does the geometry.
Names that begin with an underscore are the double's own.
"""
