"""Look at a file's grasps in the browser."""

import signal
import threading
from typing import Annotated

from typer import Option

from grasp_common.gripper import load_gripper
from graspline.cli.commands._cloud_file import CloudFile
from graspline.cli.commands._options import with_groups
from graspline.cli.commands._plan_options import PlanOptions

MAX_PORT = 65535


@with_groups
def command(
    options: PlanOptions,
    source: CloudFile,
    host: Annotated[str, Option(help="Anyone who reaches this address can use the viewer.")] = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=MAX_PORT, help="Or the next that is free. 0: any.")] = 8080,
) -> None:
    """Serve a page with the grasps on the cloud in FILE, until Ctrl-C.

    Switch planner and gripper, step through the grasps, click a target, set a workspace or teach a grasp.
    """
    from grasp_common.runtime.compiling import announcing_compilation
    from graspline.viewer.panel import Panel
    from graspline.viewer.server import Server
    from graspline.viewer.sources import Choice, CloudSource

    arguments = options.arguments()
    cloud_source = CloudSource(source.load(), arguments)
    gripper = load_gripper(options.gripper)
    first_choice = Choice(options.planner, gripper, arguments["target"], options.model, options.preshape)
    with announcing_compilation():
        answer = cloud_source.plan(first_choice)  # before serving, so that bad input ends the command

    stop = threading.Event()
    for signal_number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(signal_number, lambda *_: stop.set())

    server = Server(host, port)
    models_folder = arguments["settings"].get("transfer", {}).get("models", "")
    panel = Panel(server, cloud_source, first_choice, str(models_folder))
    panel.show(answer)
    print(f"{answer.result.message}\nOpen {server.url} (Ctrl-C ends it)", flush=True)
    stop.wait()
    server.stop()
