"""What the user states about a cloud, checked and gathered in one place."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from grasp_common.geometry.boxes import OrientedBox
from grasp_common.geometry.poses import transform_points, transform_vectors
from grasp_common.types.arrays import Bools, Floats, Ints, as_direction
from grasp_common.types.cloud import Cloud
from grasp_common.types.labels import MAX_LABEL, as_labels, one_for_each_point
from grasp_common.types.request import Target
from grasp_perception.settings import PerceptionSettings

MASKED = MAX_LABEL + 1  # stands for the target's mask among the user's labels


@dataclass(frozen=True, eq=False)
class Statements:
    """Each is None or empty where the user says nothing."""

    up: Floats | None  # (3,)
    table_point: Floats | None  # (3,)
    workspace: OrientedBox | None
    fixtures: list[OrientedBox]
    target_id: int | None
    target_point: Floats | None  # (3,)
    target_box: OrientedBox | None
    labels: Ints | None  # (N,), the user's own segmentation of the cloud
    mask: Bools | None  # (N,), the target's points

    @classmethod
    def gather(
        cls,
        cloud: Cloud,
        settings: PerceptionSettings,
        up: ArrayLike | None,
        target: Target | None,
        labels: ArrayLike | None,
    ) -> "Statements":
        """The statements in `perceive`'s arguments, in the cloud's frame."""
        mask = None if target is None else target.mask
        box = None if target is None else target.box
        return cls(
            up=None if up is None else as_direction(up, "up"),
            table_point=np.array(settings.table_point) if settings.table_point else None,
            workspace=settings.workspace_box(),
            fixtures=settings.fixture_boxes(),
            target_id=None if target is None else target.object_id,
            target_point=None if target is None else target.point,
            target_box=None if box is None else OrientedBox.from_corners(box),
            labels=None if labels is None else one_for_each_point(as_labels(labels), cloud, "The labels"),
            mask=None if mask is None else one_for_each_point(mask, cloud, "The target's mask"),
        )

    @property
    def names_points(self) -> bool:
        """Whether the user has labelled or masked any of the cloud."""
        return self.labels is not None or self.mask is not None

    def names(self, rows: Ints) -> Ints:
        """What the user calls each of the cloud's `rows`: `MASKED`, its label, or 0."""
        names = np.zeros(len(rows), np.int32) if self.labels is None else self.labels[rows]
        return names if self.mask is None else np.where(self.mask[rows], MASKED, names)

    def target_corners(self) -> Floats:
        """The target's point (1, 3), the corners (8, 3) of its box, or no rows."""
        if self.target_box is not None:
            return self.target_box.corners()
        return np.empty((0, 3)) if self.target_point is None else self.target_point[None]

    def transformed(self, T_new_old: Floats) -> "Statements":
        def moved(point: Floats | None) -> Floats | None:
            return None if point is None else transform_points(T_new_old, point)

        return replace(
            self,
            up=None if self.up is None else transform_vectors(T_new_old, self.up),
            table_point=moved(self.table_point),
            workspace=self.workspace and self.workspace.transformed(T_new_old),
            fixtures=[box.transformed(T_new_old) for box in self.fixtures],
            target_point=moved(self.target_point),
            target_box=self.target_box and self.target_box.transformed(T_new_old),
        )
