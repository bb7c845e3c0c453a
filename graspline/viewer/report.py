"""What the viewer says of a result, as HTML."""

from html import escape

from grasp_common.types.grasp import Grasp, PlanResult

FILTERS = {
    "force closure": "the contacts would slip",
    "stroke": "wider than the gripper opens",
    "approach cone": "approaches from outside the cone",
    "table": "the open hand hits the table",
    "collision": "the open hand hits an object or an obstacle",
    "finger reach": "a finger cannot reach its contact",
    "closing": "a finger hits something on its way in",
    "friction cones": "the contacts that the fingers reach would slip",
    "reach": "the arm cannot reach it",
    "empty": "the fingers close on no object",
    "duplicate": "nearly the same as a better grasp",
}


def paragraph(text: str, alarm: bool = False) -> str:
    colour = "#c92a2a" if alarm else "inherit"
    return f'<p style="margin: 0.2em 0.8em 0.6em; font-size: 0.8em; color: {colour}">{escape(text)}</p>'


def grasp_report(rank: int, grasp: Grasp, rejected_by: str = "") -> str:
    if rejected_by:
        return paragraph(f"Rejected #{rank}: {FILTERS.get(rejected_by, rejected_by)}.", alarm=True)
    x, y, z = grasp.pose[:3, 3]
    return paragraph(
        f"#{rank} by {grasp.planner}, on object {grasp.object_id}: score {grasp.score:.2f}, "
        f"{grasp.width * 1000:.0f} mm wide, at ({x:z.3f}, {y:z.3f}, {z:z.3f}) m."
    )


def rejection_report(result: PlanResult) -> str:
    """How many candidates each filter removed, and why."""
    rows = [
        f'<tr style="vertical-align: top"><td style="text-align: right; padding-right: 0.6em">{count:,}</td>'
        f"<td><b>{escape(name)}</b>{': ' + FILTERS[name] if name in FILTERS else ''}</td></tr>"
        for name, count in result.removed.items()
    ]
    table = f'<table style="margin: 0.2em 0.8em 0.6em; font-size: 0.8em">{"".join(rows)}</table>'
    return table if rows else paragraph("None was rejected.")
