"""A graph that nobody else hears, for the demo, the benchmarks and the tests."""

import fcntl
import os
import random
import socket
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from grasp_common.io.files import cache_dir
from grasp_common.types.status import GrasplineError
from graspline.client import GraspClient
from graspline.launcher.description import Description, NodeSpec
from graspline.launcher.graph import Graph

DOMAINS = range(60, 102)  # well above the usual ones; higher ones use ports that Linux hands out itself
START_TIMEOUT = 900.0  # s; the first start compiles the kernels
READY_POLL = 0.5  # s between looks at whether a starting graph has failed
ESSENTIAL_NODES = ("perception", "ranking", "execution", "sim")  # a graph can do without any planner
LOG_TAIL_LINES = 15  # lines shown when a start fails
PEER_VARIABLES = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY")

# RTPS gives each participant of a domain a UDP port for discovery, by these numbers.
FIRST_DISCOVERY_PORT = 7410
PORTS_PER_DOMAIN = 250
PORTS_PER_PARTICIPANT = 2
PROBED_PARTICIPANTS = 16  # more than a graph has nodes; participants take the lowest free port


@dataclass(frozen=True)
class PrivateGraph:
    """A running graph, and a client in its ROS domain."""

    graph: Graph
    client: GraspClient
    domain: int
    log: Path  # the nodes' output

    def wait_until_ready(self, robot: bool = False, timeout: float = START_TIMEOUT) -> None:
        """Waits up to `timeout` seconds until the graph can plan and, with `robot`, also pick.

        Raises `GrasplineError`, with the end of the log, as soon as it is clear that it never will.
        """
        deadline = time.monotonic() + timeout
        while not self.client.wait_until_ready(READY_POLL, robot):
            lost = [name for name in self.graph.given_up if name in ESSENTIAL_NODES]
            if self.graph.error is not None:
                error = self.graph.error
            elif lost:
                error = GrasplineError(f"The node {lost[0]} did not start.")
            elif time.monotonic() > deadline:
                error = GrasplineError(f"Not ready within {timeout:g} s.")
            else:
                continue
            raise GrasplineError(f"{error}\n{self.log_tail()}", error.status)

    def log_tail(self) -> str:
        """Returns the last warnings and errors that the nodes have printed."""
        lines = self.log.read_text(errors="replace").splitlines()
        complaints = [line for line in lines if not line.startswith("[INFO]")]
        return "\n".join(complaints[-LOG_TAIL_LINES:])


@contextmanager
def private_graph(
    launch: str | Sequence[NodeSpec], values: Mapping[str, str] | None = None, domain: int | None = None
) -> Iterator[PrivateGraph]:
    """Runs a graph on localhost inside the block.

    Args:
        launch: A launch file's name or path, or the nodes themselves.
        values: The launch arguments. The client takes its namespace from them.
        domain: The ROS domain. None takes one that is free.
    """
    nodes = Description(launch, values).nodes if isinstance(launch, str) else launch
    stay_on_localhost()
    with ExitStack() as stack:
        domain = stack.enter_context(free_domain()) if domain is None else domain
        log = stack.enter_context(tempfile.NamedTemporaryFile("a", prefix="graspline-", suffix=".log"))
        environment = {**os.environ, "ROS_DOMAIN_ID": str(domain)}
        graph = stack.enter_context(Graph(nodes, environment, log.file))
        namespace = (values or {}).get("namespace", "")
        client = stack.enter_context(GraspClient(namespace, domain_id=domain))
        yield PrivateGraph(graph, client, domain, Path(log.name))


def stay_on_localhost() -> None:
    """Keeps this process and its children from discovering, or being found by, another machine."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for name in PEER_VARIABLES:
        os.environ.pop(name, None)
    if os.environ.get("ROS_DISTRO") == "humble":  # It knows only this older variable.
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


@contextmanager
def free_domain() -> Iterator[int]:
    """Yields a ROS domain that no node of this machine uses, and reserves it against other callers."""
    cache_dir().mkdir(parents=True, exist_ok=True)
    for domain in random.sample(DOMAINS, len(DOMAINS)):
        with (cache_dir() / f"domain-{domain}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                _probe_discovery_ports(domain)
            except OSError:
                continue
            yield domain
            return
    raise GrasplineError(f"Every ROS domain from {DOMAINS[0]} to {DOMAINS[-1]} is in use.")


def _probe_discovery_ports(domain: int) -> None:
    """Raises `OSError` if a node of this machine holds one of the domain's discovery ports."""
    first_port = FIRST_DISCOVERY_PORT + PORTS_PER_DOMAIN * domain
    for participant in range(PROBED_PARTICIPANTS):
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", first_port + PORTS_PER_PARTICIPANT * participant))
