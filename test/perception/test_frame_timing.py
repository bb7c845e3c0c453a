"""What stamps and arrivals tell of a frame's age."""

import math

import pytest

from grasp_perception.ros.timing import FrameClock, Moment

EPOCH = 1.7e9  # s on the node's clock when the monotonic one is at zero
MAX_AGE = 10.0


def at(seconds):
    return Moment(seconds, EPOCH + seconds)


def streamed(times, lag=0.1):
    """The clock, and the time of the last of frames that arrive at `times`."""
    clock = FrameClock()
    return clock, [clock.add(at(time), EPOCH + time - lag) for time in times][-1]


@pytest.mark.parametrize(
    ("times", "is_latched", "lifetime"),
    [
        ([0], False, MAX_AGE),
        ([0], True, math.inf),
        ([0, 60, 120, 180, 240], True, math.inf),
        ([0, 0.1, 0.2, 0.3, 0.4], True, 1.0),
        ([0, 2, 4, 6, 8], False, 5.0),
        ([0, 0.1, 0.2, 3, 7, 9], False, 1.0),
    ],
)
def test_a_frame_lasts_as_long_as_its_cameras_rate_allows(times, is_latched, lifetime):
    assert streamed(times)[1].lifetime(MAX_AGE, is_latched) == lifetime


def test_a_frame_that_was_held_up_is_old_when_it_arrives():
    clock, prompt = streamed([0, 0.1, 0.2])
    assert prompt.is_after(at(0.19)) and not prompt.is_after(at(0.21)) and not prompt.doubts("/d", 0.3)
    late = clock.add(at(9.3), EPOCH + 0.2)
    assert late.age(9.3) == pytest.approx(9.0) and not late.is_after(at(9.0))
    assert late.doubts("/d", 9.3) == ["The frame of /d is 9.0 s old."]


@pytest.mark.parametrize("lag", [40.0, -40.0])
def test_stamps_of_another_clock_refuse_no_frame_but_are_reported(lag):
    _, frame = streamed([0, 0.1, 0.2], lag)
    assert frame.is_after(at(0.19)) and frame.age(0.2) == 0
    assert "another clock" in frame.doubts("/d", 0.2)[0]


def test_a_stamp_that_is_sent_again_refuses_no_frame_but_is_reported():
    clock, _ = streamed([0])
    again = clock.add(at(5.0), EPOCH - 0.1)
    assert again.is_after(at(4.9)) and "5 s after its stamp" in again.doubts("/d", 5.0)[0]
