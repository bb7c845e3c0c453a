"""What the viewer says of a result, as HTML."""

from html import escape

from grasp_common import colours
from grasp_common.types.grasp import Grasp, PlanResult
from graspline.cli.results import fixed_point
from graspline.pictures.kinds import Legend
from graspline.viewer.boxes import StatedBoxes

ALARM_COLOUR = "#c92a2a"
TEXT_STYLE = "margin: 0.2em 0.8em 0.6em; font-size: 0.8em"  # lines up with viser's own controls
SWATCH_STYLE = "display: inline-block; width: 0.9em; height: 0.9em; border: 1px solid #555"

# Why each filter rejects a candidate.
REJECTION_REASONS = {
    "force closure": "the contacts would slip",
    "stroke": "wider than the gripper opens",
    "approach cone": "approaches from outside the cone",
    "table": "the open hand hits the table",
    "collision": "the open hand hits an object or an obstacle",
    "unseen space": "the hand comes in through space that no camera saw",
    "wedge": "the pads would squeeze the object out",
    "finger reach": "a finger cannot reach its contact",
    "closing": "a finger hits something on its way in",
    "friction cones": "the contacts that the fingers reach would slip",
    "reach": "the arm cannot reach it",
    "empty": "the fingers close on no object",
    "duplicate": "nearly the same as a better grasp",
}


def paragraph(text: str, alarm: bool = False) -> str:
    """Returns plain `text` as a paragraph, which is red for an `alarm`."""
    colour = ALARM_COLOUR if alarm else "inherit"
    return f'<p style="{TEXT_STYLE}; color: {colour}">{escape(text)}</p>'


def grasp_report(rank: int, grasp: Grasp, rejected_by: str = "") -> str:
    """Describes the grasp of a `rank`, or says why the filter `rejected_by` has rejected it."""
    if rejected_by:
        return paragraph(f"Rejected #{rank}: {REJECTION_REASONS.get(rejected_by, rejected_by)}.", alarm=True)
    position = ", ".join(fixed_point(value, 3) for value in grasp.pose[:3, 3])
    opening = "" if grasp.opening is None else f", opened to {grasp.opening * 1000:.0f} mm"
    return paragraph(
        f"#{rank} by {grasp.planner}, on object {grasp.object_id}: score {grasp.score:.2f}, "
        f"{grasp.width * 1000:.0f} mm wide{opening}, at ({position}) m."
    )


def rejection_report(result: PlanResult) -> str:
    """Returns a table of how many candidates each filter removed, and why."""
    if not result.removed:
        return paragraph("None was rejected.")
    rows = "".join(_rejection_row(name, count) for name, count in result.removed.items())
    return f'<table style="{TEXT_STYLE}">{rows}</table>'


def legend_report(legend: Legend) -> str:
    """Returns each name of a `legend` after its colours."""
    entries = []
    for name, swatches in legend.items():
        boxes = "".join(f'<span style="{SWATCH_STYLE}; background: rgb{rgb}"></span>' for rgb in swatches)
        entries.append(
            f'<span style="white-space: nowrap; margin-right: 0.7em">{boxes} {escape(name)}</span>'
        )
    return f'<p style="{TEXT_STYLE}">{" ".join(entries)}</p>'


def boxes_report(boxes: StatedBoxes, edited: bool) -> str:
    """Returns the boxes' legend, and their lines of a settings file. `edited` ones are not applied yet."""
    warning = paragraph("These changes are not applied yet.", alarm=True) if edited else ""
    lines = [f"{name}: {numbers}" for name, numbers in boxes.settings().items() if numbers]
    if not lines:
        return warning
    legend = legend_report({"workspace": (colours.WORKSPACE,), "stated fixtures": (colours.STATED_FIXTURE,)})
    settings = "\n  ".join(["perception:", *lines])
    return f'{warning}{legend}<pre style="{TEXT_STYLE}; white-space: pre-wrap">{settings}</pre>'


def _rejection_row(filter_name: str, count: int) -> str:
    reason = f": {REJECTION_REASONS[filter_name]}" if filter_name in REJECTION_REASONS else ""
    return (
        f'<tr style="vertical-align: top"><td style="text-align: right; padding-right: 0.6em">{count:,}</td>'
        f"<td><b>{escape(filter_name)}</b>{reason}</td></tr>"
    )
