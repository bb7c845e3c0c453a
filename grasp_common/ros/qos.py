"""The quality-of-service profiles of the graph."""

from collections.abc import Sequence

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# A late subscriber still gets the last message.
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# Reliable and only the newest: for clouds, which best effort loses, and for state.
NEWEST = QoSProfile(depth=1)

# Reliable and queued: for commands and joint states, of which none should be lost.
COMMANDS = QoSProfile(depth=10)

# ROS's default of 10 would silently drop requests from more callers than that at once.
SERVICES = QoSProfile(depth=64)

# A node's own calls are fewer. This many stay in memory while a dead server does not acknowledge them.
CALLS = QoSProfile(depth=10)

# As deep as Fast DDS allows by default. Read four times a second, it keeps up with 1,600 messages a second.
TF = QoSProfile(depth=400)

# As deep as the queue of tf2_ros's own listener.
TF_STATIC = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def matching(publishers: Sequence[QoSProfile]) -> QoSProfile:
    """Returns the strongest subscription that hears every one of `publishers`.

    A reliable subscriber hears nothing from a best-effort camera, and a best-effort one loses most large
    clouds from a reliable camera.
    """
    reliable = all(qos.reliability == ReliabilityPolicy.RELIABLE for qos in publishers)
    latched = reliable and {qos.durability for qos in publishers} == {DurabilityPolicy.TRANSIENT_LOCAL}
    return QoSProfile(
        depth=1,
        reliability=ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT,
        durability=DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE,
    )
