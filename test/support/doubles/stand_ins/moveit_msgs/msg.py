"""The fields that graspline uses. As in generated messages, another name or type is an error."""

from geometry_msgs.msg import Pose, PoseStamped, Vector3Stamped
from shape_msgs.msg import SolidPrimitive
from std_msgs.msg import Header
from trajectory_msgs.msg import JointTrajectory


class _Message:
    """Each annotation is a field: its type, or a list of one type."""

    def __init__(self, **fields):
        for name, kind in type(self).__annotations__.items():
            setattr(self, name, b"\0" if kind is bytes else [] if isinstance(kind, list) else kind())
        for name, value in fields.items():
            setattr(self, name, value)

    def __setattr__(self, name, value):
        kind = type(self).__annotations__[name]
        kind, items = (kind[0], value) if isinstance(kind, list) else (kind, [value])
        assert all(type(item) is kind for item in items), f"{name} must be of {kind.__name__}"
        super().__setattr__(name, value)


class CollisionObject(_Message):
    ADD = b"\0"
    REMOVE = b"\1"
    header: Header
    pose: Pose
    id: str
    primitives: [SolidPrimitive]
    primitive_poses: [Pose]
    operation: bytes


class AttachedCollisionObject(_Message):
    link_name: str
    object: CollisionObject
    touch_links: [str]


class RobotTrajectory(_Message):
    joint_trajectory: JointTrajectory


class MoveItErrorCodes(_Message):
    SUCCESS = 1
    FAILURE = 99999
    PLANNING_FAILED = -1
    INVALID_MOTION_PLAN = -2
    START_STATE_IN_COLLISION = -10
    INVALID_ROBOT_STATE = -17
    START_STATE_INVALID = -26
    NO_IK_SOLUTION = -31
    val: int


class GripperTranslation(_Message):
    direction: Vector3Stamped
    desired_distance: float
    min_distance: float


class Grasp(_Message):
    id: str
    pre_grasp_posture: JointTrajectory
    grasp_posture: JointTrajectory
    grasp_pose: PoseStamped
    grasp_quality: float
    pre_grasp_approach: GripperTranslation
    post_grasp_retreat: GripperTranslation
    post_place_retreat: GripperTranslation
    max_contact_force: float
