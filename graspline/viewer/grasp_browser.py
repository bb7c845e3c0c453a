"""The viewer's controls for stepping through a result's grasps, or the candidates that a filter rejected."""

from typing import Any

import numpy as np
import viser

from grasp_common.types.grasp import Grasp
from graspline.viewer import report
from graspline.viewer.sources import Answer

ACCEPTED = "grasps"
REJECTED_PREFIX = "rejected: "  # followed by a filter's name
MIN_SLIDER_END = 2  # the slider starts at 1, and needs some length even when it is disabled


class GraspBrowser:
    """Keeps which list of an answer is shown, and which grasp of it. The panel connects the controls."""

    def __init__(self, gui: viser.GuiApi) -> None:
        self.list_choice: Any = gui.add_dropdown("Show", [ACCEPTED], hint="Or some that a filter rejected.")
        self.rank_slider: Any = gui.add_slider(
            "Grasp", min=1, max=MIN_SLIDER_END, step=1, initial_value=1, disabled=True
        )
        self.step_buttons = gui.add_button_group("Step", ["Previous", "Next"])
        self._details = gui.add_html("")
        self._answer: Answer | None = None

    @property
    def rejected_by(self) -> str:
        """The filter whose rejected candidates are listed, or "" while the grasps are."""
        chosen = self.list_choice.value
        return "" if chosen == ACCEPTED else chosen.removeprefix(REJECTED_PREFIX)

    @property
    def selected(self) -> Grasp | None:
        """The grasp at the slider's rank, which counts from 1."""
        rank = int(self.rank_slider.value)
        grasps = self._listed()
        return grasps[rank - 1] if 1 <= rank <= len(grasps) else None

    def load(self, answer: Answer) -> None:
        """Lists an answer's grasps or, if it has none, the candidates that the last filter rejected."""
        self._answer = answer
        options = [ACCEPTED, *(REJECTED_PREFIX + name for name in answer.result.rejected)]
        self.list_choice.options = options
        self.list_choice.value = ACCEPTED if answer.result.grasps else options[-1]
        self.rewind()

    def rewind(self) -> None:
        """Selects the first grasp of the list that is chosen."""
        count = len(self._listed())
        self.rank_slider.value = 1
        self.rank_slider.max = max(count, MIN_SLIDER_END)
        self.rank_slider.disabled = count <= 1

    def step(self) -> None:
        """Selects the next or the previous grasp, as the pressed button says. The list wraps round."""
        if count := len(self._listed()):
            index = self.rank_slider.value - 1
            index += 1 if self.step_buttons.value == "Next" else -1
            self.rank_slider.value = index % count + 1

    def describe(self, grasp: Grasp | None) -> None:
        """Shows the details of the selected `grasp`, or none."""
        rank = int(self.rank_slider.value)
        self._details.content = report.grasp_report(rank, grasp, self.rejected_by) if grasp else ""

    def _listed(self) -> tuple[Grasp, ...]:
        if self._answer is None:
            return ()
        if not self.rejected_by:
            return self._answer.result.grasps
        opening = self._answer.gripper.opening
        return tuple(
            Grasp(pose, width=opening, score=0.0, contacts=np.empty((0, 3)), object_id=0, planner="")
            for pose in self._answer.result.rejected[self.rejected_by]
        )
