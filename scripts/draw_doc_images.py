"""Makes examples/table.pcd, and draws grasps.png and gripper.png in docs/images."""

from pathlib import Path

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
CENTRE = np.array([*TASK_CENTRE, 0.0])
HALF_TABLE = (0.17, 0.25)  # m that the sample keeps
PLACES = {  # x and y from the centre, m, and yaw, rad
    "mustard_bottle": (0.06, 0.02, 0.3),
    "mug": (0.04, -0.15, 2.0),
    "tomato_soup_can": (0.05, 0.16, 0.0),
    "banana": (-0.09, -0.07, 0.6),
    "lemon": (-0.08, 0.12, 0.0),
}
PCD_HEADER = (
    "# .PCD v0.7 - Point Cloud Data file format\nVERSION 0.7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\n"
    "COUNT 1 1 1\nWIDTH {0}\nHEIGHT 1\nVIEWPOINT 0 0 0 1 0 0 0\nPOINTS {0}\nDATA binary\n"
)


def save_sample(path: Path) -> None:
    with World() as world:
        for name, (x, y, yaw) in PLACES.items():
            stand(world, ycb_object(name), CENTRE[:2] + np.array([x, y]), yaw)
        frame = world.render(look_at(CENTRE + np.array([-0.33, 0, 0.42]), CENTRE), np.random.default_rng(0))
    points = frame.cloud().points
    near = np.abs(transform_points(frame.T_world_camera, points) - CENTRE)[:, :2] < HALF_TABLE
    points = points[near.all(axis=1)].astype("<f4")
    path.write_bytes(PCD_HEADER.format(len(points)).encode() + points.tobytes())


if __name__ == "__main__":
    save_sample(EXAMPLES / "table.pcd")
    result = graspline.plan(graspline.load_cloud(EXAMPLES / "table.pcd"))
    draw_result(result, graspline.load_gripper("pg70"), (1040, 560)).save(
        IMAGES / "grasps.png", optimize=True
    )
    save_drawing(IMAGES / "gripper.png", graspline.load_gripper(EXAMPLES / "my_gripper.yaml"))
