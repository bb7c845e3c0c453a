"""Waiting for ROS with a deadline, from any thread but the one that spins the node."""

import threading
import time
from collections.abc import Callable
from typing import Any

from rclpy.client import Client
from rclpy.task import Future

from grasp_common.ros.plans import status_from_ros
from grasp_common.types.status import GrasplineError, Status

POLL = 0.01  # s between looks at a condition that nothing announces


class Unavailable(GrasplineError):
    """A node is not running, or has not answered in time."""

    status = Status.UNAVAILABLE


def wait_until(condition: Callable[[], Any], timeout: float) -> bool:
    """Polls `condition`, and returns whether it has become true within `timeout` seconds."""
    deadline = time.monotonic() + timeout
    while not condition():
        if time.monotonic() >= deadline:
            return False
        time.sleep(POLL)
    return True


def wait_for(future: Future, timeout: float) -> bool:
    """Returns whether `future` is done within `timeout` seconds."""
    if not future.done():
        done = threading.Event()
        future.add_done_callback(lambda _: done.set())
        done.wait(max(timeout, 0))
    return bool(future.done())


def send(client: Client, request: Any, patience: float = 0.0) -> Future:
    """Starts a call, after waiting up to `patience` seconds for the server to appear."""
    if not wait_until(client.service_is_ready, patience):
        raise Unavailable(f"Nobody serves {_name_of(client)}.")
    return client.call_async(request)


def receive(client: Client, future: Future, deadline: float) -> Any:
    """Returns the response to `send`, or raises `Unavailable` at `deadline` on the monotonic clock."""
    if not wait_for(future, deadline - time.monotonic()):
        client.remove_pending_request(future)
        raise Unavailable(f"{_name_of(client)} did not answer in time.")
    return future.result()


def call(client: Client, request: Any, timeout: float) -> Any:
    """Calls a service, allowing `timeout` seconds in all for the server to appear and to answer."""
    deadline = time.monotonic() + timeout
    return receive(client, send(client, request, timeout), deadline)


def succeeded(response: Any) -> Any:
    """Returns `response`, unless its `status` or `success` tells of a failure, which is raised."""
    if hasattr(response, "status") and response.status != Status.OK:
        raise GrasplineError(response.message, status_from_ros(response.status))
    if not getattr(response, "success", True):
        raise Unavailable(response.message)
    return response


def _name_of(client: Client) -> str:
    """Returns the service's full name. Humble knows only the name that the client was made with."""
    return str(getattr(client, "service_name", client.srv_name))
