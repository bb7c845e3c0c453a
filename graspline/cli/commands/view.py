"""Look at a file's grasps in the browser."""

import signal
import threading
from typing import Annotated

from typer import Option

from grasp_common.gripper import load_gripper
from graspline.cli.commands._options import CloudFile, PlanOptions, with_groups


@with_groups
def command(
    options: PlanOptions,
    source: CloudFile,
    host: Annotated[str, Option(help="Anyone who reaches this address can use the viewer.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, help="Or the next that is free. 0: any.")] = 8080,
) -> None:
    """Serve a page with the grasps on the cloud in FILE, until Ctrl-C.

    Switch planner and gripper, step through the grasps, click a target, or teach a grasp by its region.
    """
    from graspline.viewer.panel import Panel
    from graspline.viewer.server import Server
    from graspline.viewer.sources import Choice, CloudSource

    arguments = options.arguments()
    plans = CloudSource(source.load(), arguments)
    first = Choice(options.planner, load_gripper(options.gripper), arguments["target"], options.model)
    answer, stop = plans.plan(first), threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    server = Server(host, port)
    models = arguments["settings"].get("transfer", {}).get("models", "")
    Panel(server, plans, first, str(models)).show(answer)
    print(f"{answer.result.message}\nOpen {server.url} (Ctrl-C ends it)", flush=True)
    stop.wait()
    server.stop()
