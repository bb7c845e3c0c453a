"""What the simulated cell publishes: its clock, joints, frames, description and camera."""

import numpy as np
from builtin_interfaces.msg import Time
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, JointState, PointCloud2
from std_msgs.msg import Header, String

from grasp_common.iiwa import BASE_FRAME, CAMERA_FRAME, FIXED_CAMERA_FRAME
from grasp_common.ros import qos
from grasp_common.ros.clouds import points_to_ros
from grasp_common.ros.geometry import seconds_to_ros
from grasp_common.ros.tf import Broadcaster
from grasp_common.types.arrays import Floats
from sim_bridge.sensors.camera import Camera
from sim_bridge.simulation import Simulation

EPOCH = 1.0  # s on the clock at the start, since to TF a stamp of zero means "the latest"


class CellPublishers:
    """The publishers of a `simulation` on a `node`. Only the thread that steps it may use them."""

    def __init__(self, node: Node, simulation: Simulation) -> None:
        self._simulation = simulation
        self._frames = Broadcaster(node)
        self._clock = node.create_publisher(Clock, "/clock", qos.NEWEST)
        self._joints = node.create_publisher(JointState, "joint_states", qos.COMMANDS)
        self._points = node.create_publisher(PointCloud2, "camera/points", qos.NEWEST)
        self._info = node.create_publisher(CameraInfo, "camera/camera_info", qos.NEWEST)
        self._last_stamp = Time()
        node.create_publisher(String, "robot_description", qos.LATCHED).publish(String(data=simulation.urdf))
        fixed_frames = self._transforms(fixed=True)
        self._camera_frame = CAMERA_FRAME
        if simulation.T_world_fixed_camera is not None:
            self._camera_frame = FIXED_CAMERA_FRAME
            fixed_frames[BASE_FRAME, FIXED_CAMERA_FRAME] = simulation.T_world_fixed_camera
        self._frames.send_static(fixed_frames, self.stamp())

    def stamp(self) -> Time:
        """The simulated time now."""
        return seconds_to_ros(EPOCH + self._simulation.world.time)

    def publish_state(self) -> None:
        """Publishes the clock, the joints and the frames, once for any one moment."""
        if (stamp := self.stamp()) == self._last_stamp:
            return
        self._last_stamp = stamp
        self._clock.publish(Clock(clock=stamp))
        names, positions, velocities, efforts = self._simulation.joint_state()
        header = Header(stamp=stamp)
        self._joints.publish(
            JointState(header=header, name=names, position=positions, velocity=velocities, effort=efforts)
        )
        self._frames.send(self._transforms(fixed=False), stamp)

    def publish_frame(self) -> None:
        """Publishes a cloud, after the transforms of the same moment."""
        self.publish_state()
        frame = self._simulation.capture()
        header = Header(stamp=self.stamp(), frame_id=self._camera_frame)
        self._info.publish(camera_to_ros(frame.camera, header))
        self._points.publish(points_to_ros(frame.points(), header))

    def _transforms(self, fixed: bool) -> dict[tuple[str, str], Floats]:
        """T_parent_child by (parent, child), of the fixed joints or of the moving ones."""
        return {
            (joint.parent, joint.child): joint.T_parent_child
            for joint in self._simulation.transforms()
            if joint.is_fixed == fixed
        }


def camera_to_ros(camera: Camera, header: Header) -> CameraInfo:
    """The calibration of an undistorted pinhole camera."""
    intrinsics = np.array([[camera.fx, 0.0, camera.cx], [0.0, camera.fy, camera.cy], [0.0, 0.0, 1.0]])
    projection = np.column_stack([intrinsics, np.zeros(3)])
    return CameraInfo(
        header=header,
        height=camera.height,
        width=camera.width,
        distortion_model="plumb_bob",
        d=[0.0] * 5,
        k=intrinsics.ravel().tolist(),
        r=np.eye(3).ravel().tolist(),
        p=projection.ravel().tolist(),
    )
