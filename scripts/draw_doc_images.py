"""Draws grasps.png and gripper.png in docs/images. It makes examples/table.pcd first if that is missing."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

import graspline
from grasp_common.geometry.poses import transform_points
from grasp_common.iiwa import TASK_CENTRE, look_at
from graspline.pictures import draw_result
from graspline.pictures.dimensions import save_drawing
from sim_bridge.world.layouts import stand
from sim_bridge.world.objects import ycb_object
from sim_bridge.world.world import World

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"
EXAMPLES = ROOT / "examples"
SAMPLE_CLOUD = EXAMPLES / "table.pcd"

CENTRE = np.array([*TASK_CENTRE, 0.0])  # m, the point of the table that the camera looks at
CAMERA_OFFSET = np.array([-0.33, 0, 0.42])  # m from the centre
KEPT_HALF_SIZE = (0.17, 0.25)  # m along x and y; the rest of the table is cut off to keep the file small
PICTURE_SIZE = (1040, 560)  # pixels
PCD_HEADER = (
    "# .PCD v0.7 - Point Cloud Data file format\nVERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\n"
    "COUNT 1 1 1\nWIDTH {count}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {count}\nDATA binary\n"
)


class Placement(NamedTuple):
    x: float  # m from the centre
    y: float  # m from the centre
    yaw: float  # rad


PLACEMENTS = {
    "mustard_bottle": Placement(0.06, 0.02, yaw=0.3),
    "mug": Placement(0.04, -0.15, yaw=2.0),
    "tomato_soup_can": Placement(0.05, 0.16, yaw=0.0),
    "banana": Placement(-0.09, -0.07, yaw=0.6),
    "lemon": Placement(-0.08, 0.12, yaw=0.0),
}


def save_sample_cloud(path: Path) -> None:
    """Writes one simulated depth frame of the objects as a PCD file, in the camera's optical frame."""
    with World() as world:
        for name, placement in PLACEMENTS.items():
            position = CENTRE[:2] + np.array([placement.x, placement.y])
            stand(world, ycb_object(name), position, placement.yaw)
        frame = world.render(look_at(CENTRE + CAMERA_OFFSET, CENTRE), np.random.default_rng(0))
    points = frame.cloud().points
    from_centre = transform_points(frame.T_world_camera, points) - CENTRE
    is_kept = (np.abs(from_centre[:, :2]) < KEPT_HALF_SIZE).all(axis=1)
    points = points[is_kept].astype("<f4")
    path.write_bytes(PCD_HEADER.format(count=len(points)).encode() + points.tobytes())


if __name__ == "__main__":
    if not SAMPLE_CLOUD.exists():  # Tests and the README's output depend on its exact points.
        save_sample_cloud(SAMPLE_CLOUD)
    result = graspline.plan(graspline.load_cloud(SAMPLE_CLOUD))
    picture = draw_result(result, graspline.load_gripper("pg70"), PICTURE_SIZE)
    picture.save(IMAGES / "grasps.png", optimize=True)
    save_drawing(IMAGES / "gripper.png", graspline.load_gripper(EXAMPLES / "my_gripper.yaml"))
