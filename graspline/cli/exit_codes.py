"""The exit codes of the `graspline` command, which scripts may rely on."""

import signal

from grasp_common.types.status import Status

EXIT_OK = 0
EXIT_NO_GRASP = 1
EXIT_BAD_INPUT = 2
EXIT_FAILED = 3

# A shell reports a process that a signal ended as 128 plus the signal's number.
EXIT_INTERRUPTED = 128 + signal.SIGINT
EXIT_BROKEN_PIPE = 128 + signal.SIGPIPE

_BY_STATUS = {
    Status.OK: EXIT_OK,
    Status.NO_OBJECTS: EXIT_NO_GRASP,
    Status.NO_GRASPS: EXIT_NO_GRASP,
    Status.BAD_INPUT: EXIT_BAD_INPUT,
}


def exit_code(status: Status) -> int:
    """0 with grasps, 1 with none, 2 on bad input, and 3 on any other failure."""
    return _BY_STATUS.get(status, EXIT_FAILED)
