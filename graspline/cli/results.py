"""A result as JSON for programs, and as a table for people."""

import json
from typing import Any

from grasp_common.geometry.poses import quaternion_of
from grasp_common.types.grasp import Grasp, PlanResult

FORMAT_VERSION = 1
JOINT_FIELDS = ("open_joints", "contact_joints", "closed_joints")  # only a jointed hand's grasps have them
HEADINGS = ("#", "score", "object", "planner", "width mm", "opening mm", "position m", "approach")


def result_to_json(result: PlanResult, timings: bool = False) -> str:
    """The JSON that docs/cli.md describes. Without `timings`, the same input and seed give the same text."""
    content: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "status": result.status.name,
        "message": result.message,
        "grasps": [_grasp_entry(grasp) for grasp in result.grasps],
        "removed": {name: int(count) for name, count in result.removed.items()},
        "shapes": [
            {"kind": shape.kind, "object_id": int(shape.object_id), "error": float(shape.error)}
            for shape in result.shapes
        ],
    }
    if timings:
        content["timings"] = result.timings
    return json.dumps(content, indent=2)


def result_to_text(result: PlanResult, timings: bool = False) -> str:
    """The message, a row for each grasp, and what the filters removed."""
    lines = [result.message]
    if result.grasps:
        lines += ["", *_grasp_table(result.grasps), ""]
    removed = [f"{name} {count:,}" for name, count in result.removed.items() if count]
    if removed:
        lines.append(f"Candidates removed: {', '.join(removed)}")
    fits = [f"object {shape.object_id} {shape.error * 1000:.1f} mm" for shape in result.shapes if shape.error]
    if fits:
        lines.append(f"Error of the fitted shapes: {', '.join(fits)}")
    if timings:
        stages = [f"{name} {seconds * 1000:.1f} ms" for name, seconds in result.timings.items()]
        lines.append(f"Time: {', '.join(stages)}")
    return "\n".join(lines).rstrip()


def fixed_point(value: float, decimals: int) -> str:
    """`value` with so many `decimals`, and with no minus sign if it rounds to zero."""
    return f"{round(value, decimals) + 0.0:.{decimals}f}"


def _grasp_entry(grasp: Grasp) -> dict[str, Any]:
    entry = {
        "position": grasp.pose[:3, 3].tolist(),
        "orientation_xyzw": quaternion_of(grasp.pose).tolist(),
        "width": float(grasp.width),
        "score": float(grasp.score),
        "contacts": grasp.contacts.tolist(),
        "object_id": int(grasp.object_id),
        "planner": grasp.planner,
    }
    if grasp.opening is not None:
        entry["opening"] = float(grasp.opening)
    if grasp.contact_joints:
        entry |= {name: [float(angle) for angle in getattr(grasp, name)] for name in JOINT_FIELDS}
    if grasp.ferrari_canny is not None:
        entry["ferrari_canny"] = float(grasp.ferrari_canny)
    return entry


def _grasp_table(grasps: tuple[Grasp, ...]) -> list[str]:
    """The lines of a table with right-aligned columns."""
    rows = [HEADINGS, *(_grasp_row(rank, grasp) for rank, grasp in enumerate(grasps, 1))]
    widths = [max(len(cell) for cell in column) for column in zip(*rows, strict=True)]
    return ["  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in rows]


def _grasp_row(rank: int, grasp: Grasp) -> tuple[str, ...]:
    position = " ".join(fixed_point(value, 3).rjust(6) for value in grasp.pose[:3, 3])
    approach = " ".join(fixed_point(value, 2).rjust(5) for value in grasp.pose[:3, 2])
    width = f"{grasp.width * 1000:.1f}"
    opening = "full" if grasp.opening is None else f"{grasp.opening * 1000:.1f}"
    score = f"{grasp.score:.3f}"
    return str(rank), score, str(grasp.object_id), grasp.planner, width, opening, position, approach
