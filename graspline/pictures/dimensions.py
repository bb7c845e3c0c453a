"""A gripper's dimensioned drawing, labelled with the keys of its file. All lengths here are millimetres."""

from dataclasses import dataclass
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from grasp_common.gripper import Gripper
from grasp_common.io.files import written_atomically
from grasp_common.types.arrays import Floats
from grasp_common.types.status import InputError

MM_PER_M = 1000
X, Y, Z = range(3)

AXIS_COLOURS = {"x": "#d62728", "y": "#1a9641", "z": "#1f5fd6"}
AXIS_LABELS = {"x": "x", "y": "y", "z": "z, the approach"}
BODY_COLOUR = "#d5dae2"
FINGER_COLOUR = "#a9b4c4"
PAD_COLOUR = "#f0a03c"
INK = "#282c34"
FIGURE_SIZE = (10, 5.4)  # inches
DOTS_PER_INCH = 90
FLANGE_LINE_WIDTH = 0.8  # points

# The layout is measured in gaps, to suit a hand of any size. A gap lies between a part and its label.
GAPS_PER_HAND_HEIGHT = 12
FRONT_MARGINS = 9  # gaps, both sides together
SIDE_MARGINS = 7  # gaps, both sides together
END_MARGIN = 1.5  # gaps, above and below the drawing
ARROW_LENGTH = 1.6  # gaps, of the TCP's axes
ARROW_WIDTH = 1 / 16  # gaps
ARROW_LABEL_RIGHT = 1 / 8  # gaps from an arrow's tip to its label
ARROW_LABEL_DOWN = 0.4  # gaps
ARROW_CLEARANCE = 2.6  # gaps below the TCP that its z axis and that axis's label take up

# From a dimension line's middle to its label, in points, rightwards and upwards.
LABEL_ABOVE = (0, 7)
LABEL_BELOW = (0, -11)
LABEL_RIGHT = (34, 0)
LABEL_LEFT = (-9, 0)
UPRIGHT = 90  # degrees

Point = tuple[float, float]


@dataclass(frozen=True, eq=False)
class _Hand:
    """The open hand in the TCP's frame, whose z points down the page."""

    low: Floats  # (B, 3), the low corner of each box, the fingers' first
    high: Floats  # (B, 3)
    finger_count: int
    tip_z: float
    flange_z: float

    @property
    def gap(self) -> float:
        return float(self.high[:, Z].max() - self.low[:, Z].min()) / GAPS_PER_HAND_HEIGHT

    @property
    def lowest_dimension_z(self) -> float:
        """Where the dimension lines below the fingers lie."""
        return max(self.tip_z + self.gap, ARROW_CLEARANCE * self.gap)

    def width(self, axis: int) -> float:
        """Returns the width of a view that is centred on the TCP and just holds the hand along `axis`."""
        return 2 * float(max(abs(self.low[:, axis]).max(), abs(self.high[:, axis]).max()))


def save_drawing(path: str | Path, gripper: Gripper) -> None:
    """Writes a drawing of the open hand from the front and from the side.

    Args:
        path: The file to write, in the format that its suffix names, such as .png or .svg.
        gripper: A gripper with parallel jaws.
    """
    if gripper.linkage is not None:
        raise InputError(f"The drawing is of parallel jaws, and {gripper.name} has jointed fingers.")
    boxes = MM_PER_M * gripper.boxes()
    hand = _Hand(
        low=boxes[:, :3],
        high=boxes[:, 3:],
        finger_count=len(boxes) - len(gripper.body),
        tip_z=MM_PER_M * gripper.finger_tip,
        flange_z=-MM_PER_M * gripper.flange_to_tcp,
    )
    front_width = hand.width(Y) + FRONT_MARGINS * hand.gap
    side_width = hand.width(X) + SIDE_MARGINS * hand.gap
    figure = Figure(FIGURE_SIZE, layout="constrained")
    front, side = figure.subplots(1, 2, sharey=True, width_ratios=[front_width, side_width])
    _draw_view(front, hand, Y, front_width)
    _draw_view(side, hand, X, side_width)
    _dimension_front(front, hand, gripper)
    _dimension_side(side, hand, gripper)

    top = min(hand.flange_z, hand.low[:, Z].min()) - END_MARGIN * hand.gap
    bottom = hand.lowest_dimension_z + END_MARGIN * hand.gap
    front.set(ylim=(bottom, top), ylabel="z, mm")
    title = f"{gripper.name} in the TCP's frame. Its file gives these lengths in metres."
    figure.suptitle(title, parse_math=False, usetex=False)  # The name is the user's text, and no formula.
    with written_atomically(Path(path)) as scratch:
        figure.savefig(scratch, dpi=DOTS_PER_INCH)


def _draw_view(axes: Axes, hand: _Hand, across: int, width: float) -> None:
    """Draws the hand with the TCP's axis `across` running to the right."""
    axis_name = "xy"[across]
    _draw_boxes(axes, hand, across)
    axes.axhline(hand.flange_z, color=INK, lw=FLANGE_LINE_WIDTH, ls="--")
    axes.text(0, hand.flange_z - hand.gap / 3, "the arm's flange", ha="center")
    _draw_axis(axes, axis_name, (ARROW_LENGTH * hand.gap, 0.0), hand.gap)
    _draw_axis(axes, "z", (0.0, ARROW_LENGTH * hand.gap), hand.gap)
    axes.plot(0, 0, "o", color=INK, zorder=4)
    axes.annotate("TCP", (0, 0), (-6, 0), textcoords="offset points", ha="right", va="center")
    axes.spines[["top", "right"]].set_visible(False)
    axes.set(xlim=(-width / 2, width / 2), xlabel=f"{axis_name}, mm", aspect="equal")


def _draw_boxes(axes: Axes, hand: _Hand, across: int) -> None:
    """Draws the fingers with their pads, and the body's boxes with their places in the file's list."""
    for index, (low, high) in enumerate(zip(hand.low, hand.high, strict=True)):
        left, top = low[[across, Z]]
        right, bottom = high[[across, Z]]
        is_finger = index < hand.finger_count
        colour = FINGER_COLOUR if is_finger else BODY_COLOUR
        axes.add_patch(Rectangle((left, top), right - left, bottom - top, fc=colour, ec=INK))
        if not is_finger:
            label = f"body[{index - hand.finger_count}]"
            axes.text((left + right) / 2, (top + bottom) / 2, label, ha="center", va="center")
        elif across == X:
            axes.add_patch(
                Rectangle((left, -hand.tip_z), right - left, 2 * hand.tip_z, fc=PAD_COLOUR, ec=INK)
            )
        else:
            inner = min(left, right, key=abs)
            axes.plot(
                [inner, inner], [-hand.tip_z, hand.tip_z], color=PAD_COLOUR, lw=4, solid_capstyle="butt"
            )


def _draw_axis(axes: Axes, name: str, tip: Point, gap: float) -> None:
    right, down = tip
    colour = AXIS_COLOURS[name]
    axes.arrow(0, 0, right, down, color=colour, width=ARROW_WIDTH * gap, length_includes_head=True, zorder=3)
    label_at = (right + ARROW_LABEL_RIGHT * gap, down + ARROW_LABEL_DOWN * gap)
    axes.text(*label_at, AXIS_LABELS[name], color=colour, ha="center", va="center")


def _dimension_front(axes: Axes, hand: _Hand, gripper: Gripper) -> None:
    root_z = MM_PER_M * gripper.finger_root
    inner_y = MM_PER_M * gripper.opening / 2
    outer_y = MM_PER_M * (gripper.opening / 2 + gripper.finger_thickness)
    beside_y = outer_y + hand.gap
    below_z = hand.lowest_dimension_z
    _dimension(axes, (-inner_y, root_z / 2), (inner_y, root_z / 2), "opening", LABEL_ABOVE)
    _dimension(axes, (-outer_y, below_z), (-inner_y, below_z), "finger.thickness", LABEL_BELOW)
    label = f"finger.z\n[{root_z:g}, {hand.tip_z:g}]"
    _dimension(axes, (beside_y, root_z), (beside_y, hand.tip_z), label, LABEL_RIGHT)


def _dimension_side(axes: Axes, hand: _Hand, gripper: Gripper) -> None:
    half_width = MM_PER_M * gripper.finger_width / 2
    beside_x = hand.low[:, X].min() - hand.gap
    below_z = hand.lowest_dimension_z
    _dimension(axes, (-half_width, below_z), (half_width, below_z), "finger.width", LABEL_BELOW)
    _dimension(axes, (beside_x, hand.flange_z), (beside_x, 0), "flange_to_tcp", LABEL_LEFT, UPRIGHT)


def _dimension(axes: Axes, start: Point, end: Point, label: str, offset: Point, rotation: float = 0) -> None:
    """Draws a double arrow from `start` to `end`, with its label `offset` points from its middle."""
    axes.annotate("", start, end, arrowprops={"arrowstyle": "<->", "shrinkA": 0, "shrinkB": 0, "color": INK})
    middle = ((start[0] + end[0]) / 2, (start[1] + end[1]) / 2)
    axes.annotate(
        label, middle, offset, textcoords="offset points", ha="center", va="center", rotation=rotation
    )
