"""What version 0.1.0 released is still there. Additions pass; a removal or a change fails."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pytest
import surface_probe

from support import moveit_double

CHECKOUT = Path(__file__).parents[2]
RELEASED = Path(__file__).with_name("released")
DISCOVERY_TIMEOUT = 30.0  # s for the graph's names to reach the client; only a failing test waits this long


def released(part):
    return json.loads((RELEASED / f"{part}.json").read_text())


def breaks(then, now):
    """A line for each released fact that no longer holds."""
    return [
        f"{key}: was {value!r}, and is {repr(now[key]) if key in now else 'gone'}"
        for key, value in then.items()
        if key not in now or not still_holds(key, value, now[key])
    ]


def still_holds(key, then, now):
    if key.endswith(" requires"):
        return set(now) <= set(then)
    if key.endswith(" includes"):
        return set(now) >= set(then)
    if key.endswith(" range"):  # None is no limit
        (old_low, old_high), (low, high) = then, now
        keeps_low = low is None or (old_low is not None and low <= old_low)
        keeps_high = high is None or (old_high is not None and high >= old_high)
        return keeps_low and keeps_high
    return json.dumps(now) == json.dumps(then)  # unlike ==, this tells 1 from 1.0 and from True


@pytest.mark.parametrize("part", ["python", "commands", "launch", "messages"])
def test_the_released_surface_holds(part):
    assert breaks(released(part), surface_probe.PARTS[part](CHECKOUT)) == []


def test_the_released_parameters_hold(tmp_path):
    from graspline.launcher.private import free_domain

    from support.graphs import in_domain

    command = [sys.executable, surface_probe.__file__, "parameters", CHECKOUT, tmp_path / "facts.json"]
    with free_domain() as domain:
        path = ":".join([str(CHECKOUT), *moveit_double.PATHS, *sys.path])
        environment = in_domain(domain, PYTHONPATH=path)
        probe = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert probe.returncode == 0, probe.stderr
    assert breaks(released("parameters"), json.loads((tmp_path / "facts.json").read_text())) == []


def test_the_released_topics_services_and_actions_hold():
    """A node offers its services only once it has warmed up, so this one needs the running graph."""
    from graspline.launcher.private import private_graph

    with private_graph("sim", {"objects": "lemon"}) as running:
        running.wait_until_ready(robot=True)
        deadline = time.monotonic() + DISCOVERY_TIMEOUT
        while broken := breaks(released("graph"), surface_probe.graph_facts(running.client.node)):
            assert time.monotonic() < deadline, broken
            time.sleep(0.2)


def as_released(cloud, seed=0, *, model=""): ...


@pytest.mark.parametrize(
    ("function", "is_break"),
    [
        (lambda cloud, seed=0, *, model="": None, False),
        (lambda cloud, seed=0, extra=1, *, model="", more=2: None, False),
        (lambda cloud=None, seed=0, model="": None, False),
        (lambda points, seed=0, *, model="": None, True),
        (lambda cloud, extra=1, seed=0, *, model="": None, True),
        (lambda cloud, seed=1, *, model="": None, True),
        (lambda cloud, *, seed=0, model="": None, True),
        (lambda cloud, /, seed=0, *, model="": None, True),
        (lambda cloud, seed=0: None, True),
        (lambda cloud, seed=0, *, model="", needed: None, True),
    ],
)
def test_only_a_signature_that_breaks_a_caller_is_a_break(function, is_break):
    then, now = (surface_probe.signature_facts("plan", each) for each in (as_released, function))
    assert bool(breaks(then, now)) == is_break


@pytest.mark.parametrize(
    ("key", "then", "wider", "narrower"),
    [
        ("count range", [0, 30], [0, None], [1, 30]),
        ("count range", [0, None], [None, None], [0, 30]),
        ("refine choice includes", ["zoomout", "bcicp"], ["icp", "bcicp", "zoomout"], ["zoomout"]),
        ("speed default", 1.0, 1.0, 1),
    ],
)
def test_a_range_or_a_choice_may_only_grow(key, then, wider, narrower):
    assert not breaks({key: then}, {key: wider, "something new": 1})
    assert breaks({key: then}, {key: narrower})


def test_a_member_that_is_taken_away_is_noticed(monkeypatch):
    monkeypatch.delattr("graspline.Cloud.transformed")
    broken = breaks(released("python"), surface_probe.python_facts(CHECKOUT))
    assert broken and all("Cloud .transformed" in line for line in broken)
