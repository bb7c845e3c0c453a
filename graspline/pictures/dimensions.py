"""A gripper's dimensioned drawing, labelled with the keys of its file."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from grasp_common.gripper import Gripper
from grasp_common.io.files import written_atomically
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError

MM = 1000
AXIS_COLOURS = {"x": "#d62728", "y": "#1a9641", "z": "#1f5fd6"}
BODY, FINGER, PAD, INK = "#d5dae2", "#a9b4c4", "#f0a03c", "#282c34"

Point = tuple[float, float]


def save_drawing(path: str | Path, gripper: Gripper) -> None:
    """Writes the open hand from the front and from the side, in the format that the suffix names."""
    if gripper.linkage is not None:
        raise InputError(f"The drawing is of parallel jaws, and {gripper.name} has jointed fingers.")
    boxes = MM * gripper.boxes()
    step = float(boxes[:, 5].max() - boxes[:, 2].min()) / 12  # between a part and its label
    widths = [2 * abs(boxes[:, 1::3]).max() + 9 * step, 2 * abs(boxes[:, 0::3]).max() + 7 * step]
    figure = Figure((10, 5.4), layout="constrained")
    front, side = figure.subplots(1, 2, sharey=True, width_ratios=widths)
    for axes, across, width in ((front, "y", widths[0]), (side, "x", widths[1])):
        _outline(axes, gripper, boxes, across, step)
        axes.set(xlim=(-width / 2, width / 2), xlabel=f"{across}, mm", aspect="equal")
    tip, root, flange = MM * gripper.finger_tip, MM * gripper.finger_root, -MM * gripper.flange_to_tcp
    inner, outer = MM * gripper.opening / 2, MM * (gripper.opening / 2 + gripper.finger_thickness)
    half, below = MM * gripper.finger_width / 2, max(tip + step, 2.6 * step)
    _span(front, (-inner, root / 2), (inner, root / 2), "opening", (0, 7))
    _span(front, (-outer, below), (-inner, below), "finger.thickness", (0, -11))
    _span(front, (outer + step, root), (outer + step, tip), f"finger.z\n[{root:g}, {tip:g}]", (34, 0))
    _span(side, (-half, below), (half, below), "finger.width", (0, -11))
    beside = boxes[:, 0].min() - step
    _span(side, (beside, flange), (beside, 0), "flange_to_tcp", (-9, 0), rotation=90)
    front.set(ylim=(below + 1.5 * step, min(flange, boxes[:, 2].min()) - 1.5 * step), ylabel="z, mm")
    figure.suptitle(f"{gripper.name} in the TCP's frame. Its file gives these lengths in metres.")
    with written_atomically(Path(path)) as scratch:
        figure.savefig(scratch, dpi=90)


def _outline(axes: Axes, gripper: Gripper, boxes: Floats, across: str, step: float) -> None:
    column, fingers, tip = "xy".index(across), len(boxes) - len(gripper.body), MM * gripper.finger_tip
    for index, box in enumerate(boxes):
        left, right, top, bottom = box[[column, column + 3, 2, 5]]
        axes.add_patch(
            Rectangle((left, top), right - left, bottom - top, fc=FINGER if index < fingers else BODY, ec=INK)
        )
        if index >= fingers:
            axes.text(
                (left + right) / 2, (top + bottom) / 2, f"body[{index - fingers}]", ha="center", va="center"
            )
        elif across == "x":
            axes.add_patch(Rectangle((left, -tip), right - left, 2 * tip, fc=PAD, ec=INK))
        else:
            axes.plot([min(left, right, key=abs)] * 2, [-tip, tip], color=PAD, lw=4, solid_capstyle="butt")
    flange = -MM * gripper.flange_to_tcp
    axes.axhline(flange, color=INK, lw=0.8, ls="--")
    axes.text(0, flange - step / 3, "the arm's flange", ha="center")
    for name, (right, down) in ((across, (1.6 * step, 0.0)), ("z", (0.0, 1.6 * step))):
        axes.arrow(
            0, 0, right, down, color=AXIS_COLOURS[name], width=step / 16, length_includes_head=True, zorder=3
        )
        text = {"x": "x", "y": "y", "z": "z, the approach"}[name]
        axes.text(
            right + step / 8, down + step / 2.5, text, color=AXIS_COLOURS[name], ha="center", va="center"
        )
    axes.plot(0, 0, "o", color=INK, zorder=4)
    axes.annotate("TCP", (0, 0), (-6, 0), textcoords="offset points", ha="right", va="center")
    axes.spines[["top", "right"]].set_visible(False)


def _span(axes: Axes, start: Point, end: Point, text: str, offset: Point, rotation: float = 0) -> None:
    axes.annotate("", start, end, arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0, "color": INK})
    middle = ((start[0] + end[0]) / 2, (start[1] + end[1]) / 2)
    axes.annotate(
        text, middle, offset, textcoords="offset points", ha="center", va="center", rotation=rotation
    )
