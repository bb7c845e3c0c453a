"""The demo: the launched graph clears the simulated table."""

import time
from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

from graspline_msgs.action import ClearTable
from graspline_msgs.srv import GetObjects
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn
from std_srvs.srv import Trigger

from grasp_common.gripper import load_gripper
from grasp_common.ros.calls import succeeded
from grasp_common.types.request import PlanRequest
from grasp_common.types.status import InputError
from grasp_planners.registry import planners_for
from graspline.client import GraspClient, TaskReply
from graspline.launcher.graph import interrupt_on_termination
from graspline.launcher.private import private_graph

DRAWING = 600.0  # s allowed for the animation
WATCHED = ("gui", "rviz", "viewer")  # with any of these the arm moves in real time


def run_demo(arguments: Mapping[str, str], planner: str, animation: Path) -> bool:
    """Whether every object has ended in the bin, by the simulator's own account."""
    import_module("sim_bridge.simulation")  # says what is missing before anything starts
    planners_for(PlanRequest(load_gripper(arguments.get("gripper", "pg70")), planner))
    watched = any(arguments.get(name, "").lower() in ("true", "1") for name in WATCHED)
    values = {"speed": "1.0" if watched else "0.0", "animation": str(animation.resolve()), **arguments}
    if values["animation"] and not values["animation"].lower().endswith(".gif"):
        raise InputError(f"The animation is a .gif file, which {values['animation']} is not.")
    console, started = Console(highlight=False, markup=False, soft_wrap=True), time.monotonic()
    interrupt_on_termination()
    with private_graph("sim", values) as running:
        console.print(f"Starting the graph in ROS domain {running.domain}. A first run also compiles.")
        running.wait_until_ready(robot=True)
        client = running.client
        if "viewer" in running.graph.pids:
            console.print(f"Watch at http://127.0.0.1:{values.get('viewer_port', 8080)}")
        names = _objects(client).on_table
        console.print(f"Ready after {time.monotonic() - started:.0f} s. On the table: {', '.join(names)}.")
        reply = _clear(client, planner, len(names), console)
        console.print(reply.message)
        if "sim" not in running.graph.pids:
            console.print(running.log_tail())
            return False
        if values["animation"]:
            saved = succeeded(client.call(Trigger, "sim/save_animation", Trigger.Request(), DRAWING))
            console.print(f"Animation: {saved.message}")
        truth = _objects(client)
    for place, left in (("Still on the table", truth.on_table), ("Fallen", truth.elsewhere)):
        if left:
            console.print(f"{place}: {', '.join(left)}.")
    total, seconds = (
        len(truth.in_bin) + len(truth.on_table) + len(truth.elsewhere),
        time.monotonic() - started,
    )
    console.print(
        f"{len(truth.in_bin)} of {total} objects in the bin: {reply.attempts} attempts, {seconds:.0f} s."
    )
    return reply.success and len(truth.in_bin) == total


def _objects(client: GraspClient) -> GetObjects.Response:
    return succeeded(client.call(GetObjects, "sim/objects", GetObjects.Request()))


def _clear(client: GraspClient, planner: str, count: int, console: Console) -> TaskReply:
    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    with Progress(*columns, console=console, transient=True, refresh_per_second=4) as progress:
        task = progress.add_task("", total=count)

        def show(now: ClearTable.Feedback) -> None:
            progress.update(task, completed=now.picked, description=f"{now.phase} {now.message}")
            if now.phase == "result":
                console.print(f"[{now.picked}/{count}] {now.message}")

        return client.clear_table(planner, feedback=show)
