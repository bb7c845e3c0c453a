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
NEEDED = ("perception", "ranking", "execution", "sim")
LOG_TAIL = 15  # lines shown when a start fails
PEER_VARIABLES = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY")


@dataclass(frozen=True)
class PrivateGraph:
    graph: Graph
    client: GraspClient
    domain: int
    log: Path  # the nodes' output

    def wait_until_ready(self, robot: bool = False, timeout: float = START_TIMEOUT) -> None:
        deadline = time.monotonic() + timeout
        while not self.client.wait_until_ready(0.5, robot):
            lost = [name for name in self.graph.given_up if name in NEEDED]
            if self.graph.error is not None or lost or time.monotonic() > deadline:
                cause = f"The node {lost[0]} did not start." if lost else f"Not ready within {timeout:g} s."
                error = self.graph.error or GrasplineError(cause)
                raise GrasplineError(f"{error}\n{self.log_tail()}", error.status)

    def log_tail(self) -> str:
        lines = self.log.read_text(errors="replace").splitlines()
        return "\n".join([line for line in lines if not line.startswith("[INFO]")][-LOG_TAIL:])


@contextmanager
def private_graph(
    launch: str | Sequence[NodeSpec], values: Mapping[str, str] | None = None, domain: int | None = None
) -> Iterator[PrivateGraph]:
    """Starts a launch file or a list of nodes on localhost, in a ROS domain that is free unless given."""
    nodes = Description(launch, values).nodes if isinstance(launch, str) else launch
    stay_on_localhost()
    with ExitStack() as stack:
        domain = stack.enter_context(free_domain()) if domain is None else domain
        log = stack.enter_context(tempfile.NamedTemporaryFile("a", prefix="graspline-", suffix=".log"))
        graph = stack.enter_context(Graph(nodes, {**os.environ, "ROS_DOMAIN_ID": str(domain)}, log.file))
        client = stack.enter_context(GraspClient((values or {}).get("namespace", ""), domain_id=domain))
        yield PrivateGraph(graph, client, domain, Path(log.name))


def stay_on_localhost() -> None:
    """Keeps this process and its children from discovering, or being found by, another machine."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    for name in PEER_VARIABLES:
        os.environ.pop(name, None)


@contextmanager
def free_domain() -> Iterator[int]:
    """A domain in which no node of this machine is running, reserved against others who ask."""
    cache_dir().mkdir(parents=True, exist_ok=True)
    for domain in random.sample(DOMAINS, len(DOMAINS)):
        with (cache_dir() / f"domain-{domain}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                for participant in range(16):
                    with socket.socket(type=socket.SOCK_DGRAM) as probe:
                        probe.bind(("127.0.0.1", 7410 + 250 * domain + 2 * participant))  # RTPS's discovery
            except OSError:
                continue
            yield domain
            return
    raise GrasplineError(f"Every ROS domain from {DOMAINS[0]} to {DOMAINS[-1]} is in use.")
