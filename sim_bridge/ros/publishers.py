"""What the simulated cell publishes: its clock, joints, frames, description and camera."""

from builtin_interfaces.msg import Time
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, JointState, PointCloud2
from std_msgs.msg import Header, String

from grasp_common.iiwa import CAMERA_FRAME
from grasp_common.ros import qos
from grasp_common.ros.clouds import points_to_ros
from grasp_common.ros.geometry import seconds_to_ros
from grasp_common.ros.tf import Broadcaster
from sim_bridge.sensors.camera import Camera
from sim_bridge.simulation import Simulation

EPOCH = 1.0  # s on the clock at the start, since to TF a stamp of zero means "the latest"


class Sensors:
    """For the thread that steps the simulation."""

    def __init__(self, node: Node, simulation: Simulation) -> None:
        self._simulation, self._frames = simulation, Broadcaster(node)
        self._clock = node.create_publisher(Clock, "/clock", qos.NEWEST)
        self._joints = node.create_publisher(JointState, "joint_states", qos.COMMANDS)
        self._points = node.create_publisher(PointCloud2, "camera/points", qos.NEWEST)
        self._info = node.create_publisher(CameraInfo, "camera/camera_info", qos.NEWEST)
        self._published = Time()
        node.create_publisher(String, "robot_description", qos.LATCHED).publish(String(data=simulation.urdf))
        fixed = {(parent, child): pose for parent, child, pose, static in simulation.transforms() if static}
        self._frames.send_static(fixed, self.stamp())

    def stamp(self) -> Time:
        return seconds_to_ros(EPOCH + self._simulation.world.time)

    def publish_state(self) -> None:
        """The clock, the joints and the frames, once for any one moment."""
        if (stamp := self.stamp()) == self._published:
            return
        self._published = stamp
        self._clock.publish(Clock(clock=stamp))
        names, positions, velocities, efforts = self._simulation.joint_state()
        header = Header(stamp=stamp)
        self._joints.publish(
            JointState(header=header, name=names, position=positions, velocity=velocities, effort=efforts)
        )
        moving = {
            (parent, child): pose
            for parent, child, pose, static in self._simulation.transforms()
            if not static
        }
        self._frames.send(moving, stamp)

    def publish_frame(self) -> None:
        """A cloud, after the transforms of the same moment."""
        self.publish_state()
        frame, header = self._simulation.capture(), Header(stamp=self.stamp(), frame_id=CAMERA_FRAME)
        self._info.publish(camera_to_ros(frame.camera, header))
        self._points.publish(points_to_ros(frame.points(), header))


def camera_to_ros(camera: Camera, header: Header) -> CameraInfo:
    rows = [[camera.fx, 0.0, camera.cx], [0.0, camera.fy, camera.cy], [0.0, 0.0, 1.0]]
    return CameraInfo(
        header=header,
        height=camera.height,
        width=camera.width,
        distortion_model="plumb_bob",
        d=[0.0] * 5,
        k=[float(number) for row in rows for number in row],
        r=[float(row == column) for row in range(3) for column in range(3)],
        p=[float(number) for row in rows for number in (*row, 0.0)],
    )
