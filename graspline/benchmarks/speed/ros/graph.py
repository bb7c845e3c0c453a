"""What is measured on a launched graph. One launch serves for all of it."""

from collections.abc import Collection, Iterator, Sequence

from graspline.benchmarks.speed.inputs import FrameSet
from graspline.benchmarks.speed.parts import Part
from graspline.benchmarks.speed.ros.continuous import DEPTH_TOPIC, continuous_table
from graspline.benchmarks.speed.ros.load import idle_table
from graspline.benchmarks.speed.ros.service import service_table
from graspline.launcher.private import private_graph


def graph_sections(
    frame_sets: Sequence[FrameSet], parts: Collection[Part], repeats: int, seconds: float
) -> Iterator[str]:
    """The tables of those `parts` that need the graph. The arguments are those of `report.sections`."""
    with private_graph("planning", {"depth_topics": DEPTH_TOPIC}) as running:
        running.wait_until_ready()
        if Part.SERVICE in parts and frame_sets:
            yield service_table(running, frame_sets, repeats)
        if Part.IDLE in parts:
            yield idle_table(running, seconds)
        if Part.CONTINUOUS in parts and frame_sets:
            yield continuous_table(running, frame_sets, seconds)
