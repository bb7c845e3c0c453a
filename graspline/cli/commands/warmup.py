"""Compile every kernel now, so that no plan or launch waits for it."""

import time
from collections.abc import Callable, Iterator
from functools import partial

from grasp_common.runtime.compiling import turn_to_compile
from graspline.cli.install_hints import install_hint


def command() -> None:
    """Compiles the kernels into Numba's cache. Run it once after installing, or while building a container.

    A part whose libraries are not installed is left out. Kernels that are cached already are only loaded.
    """
    with turn_to_compile():
        for part, warm_up in _parts():
            print(f"{part:<24}", end="", flush=True)
            start = time.monotonic()
            try:
                warm_up()
            except ModuleNotFoundError as error:
                if error.name in ("numba", "numpy", "scipy"):
                    raise
                print(f"left out. {install_hint(error.name or '').replace('This command', 'It')}")
            else:
                print(f"ready after {time.monotonic() - start:.1f} s")


def _parts() -> Iterator[tuple[str, Callable[[], None]]]:
    """Each part's name, and the function that runs its kernels."""
    from grasp_execution.iiwa import reach
    from grasp_perception import pipeline
    from grasp_planners import registry, warmup

    yield "perception", pipeline.warm_up
    for name in registry.planner_names():
        yield f"planner {name}", partial(warmup.warm_up_planner, name)
    yield "ranking", warmup.warm_up_ranking
    yield "the iiwa's reach", reach.warm_up
    yield "the simulated camera", _capture_once


def _capture_once() -> None:
    from grasp_common.gripper import load_gripper
    from sim_bridge.simulation import Simulation

    with Simulation(load_gripper("pg70")) as simulation:
        simulation.capture()
