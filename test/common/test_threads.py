"""The second thread does part of the work, changes no result, and keeps nobody waiting."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import graspline
from grasp_common.geometry.primitives import Primitive, view_of
from grasp_common.runtime import threads

DEADLINE = 20.0  # s


@pytest.fixture
def two_threads(monkeypatch):
    monkeypatch.setattr(threads, "has_second_thread", lambda: True)


@pytest.mark.usefixtures("two_threads")
def test_the_halves_run_side_by_side_and_come_back_in_order():
    both = threading.Barrier(2, timeout=DEADLINE)

    def work(rows):
        both.wait()
        return list(range(7))[rows]

    assert threads.in_halves(work, 7, least=2) == [[0, 1, 2], [3, 4, 5, 6]]


@pytest.mark.usefixtures("two_threads")
def test_a_caller_does_the_work_itself_while_the_second_thread_is_busy():
    started, release = threading.Event(), threading.Event()
    other_request = threads.meanwhile(lambda: started.set() or release.wait(DEADLINE))
    assert started.wait(DEADLINE)
    assert threads.map_in_turns(lambda _: threading.get_ident(), range(3)) == [threading.get_ident()] * 3
    release.set()
    assert other_request()


@pytest.mark.usefixtures("two_threads")
def test_an_error_on_either_thread_reaches_the_caller():
    for failing in (0, 2):
        with pytest.raises(ZeroDivisionError):
            threads.in_halves(lambda rows, failing=failing: 1 / (rows.start - failing), 4, least=2)


def test_one_thread_can_be_asked_for(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert not threads.has_second_thread()


@pytest.mark.parametrize("noise", [0.001, 0.005])
def test_the_grasps_are_the_same_to_the_bit_on_one_thread_and_on_two(monkeypatch, noise):
    solids = [
        Primitive("box", (0.04, 0.12, 0.15), (-0.1, 0.0), 0.3),
        Primitive("cylinder", (0.05, 0.05, 0.14), (0.1, 0.02)),
        Primitive("box", (0.15, 0.05, 0.12), (0.0, 0.15), 0.1),
    ]
    cloud = view_of(solids, noise=noise, pixels=400)
    results = []
    for has_second in (False, True):
        monkeypatch.setattr(threads, "has_second_thread", lambda has_second=has_second: has_second)
        results.append(graspline.plan(cloud))
    one, two = results
    assert one.grasps
    np.testing.assert_array_equal(one.scene.points, two.scene.points)
    np.testing.assert_array_equal([grasp.pose for grasp in one.grasps], [grasp.pose for grasp in two.grasps])
    assert [grasp.score for grasp in one.grasps] == [grasp.score for grasp in two.grasps]


@pytest.mark.usefixtures("two_threads")
def test_work_is_still_done_when_the_second_thread_has_been_shut_down(monkeypatch):
    with ThreadPoolExecutor() as ended:  # as Python leaves every pool once the main thread has returned
        monkeypatch.setattr(threads, "_second_thread", lambda: ended)
    assert threads.map_in_turns(abs, [-1, -2]) == [1, 2]
