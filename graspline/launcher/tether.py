"""Ties a node's life to the launcher's: `python tether.py LAUNCHER_PID PROGRAM [ARGUMENT...]`.

The process asks Linux for SIGTERM at its parent's death, and then becomes the program, which keeps both the
request and the process id. Only the child itself can make that request. `subprocess`'s `preexec_fn` would
make it between fork and exec, where Python can deadlock on a lock that another thread held at the fork.

This file runs without site packages, so that it starts quickly, and may import only the standard library.
"""

import ctypes
import os
import signal
import sys

PR_SET_PDEATHSIG = 1  # from <linux/prctl.h>
EXIT_CANNOT_START = 126  # what a shell returns for a program that it cannot execute


def tethered(command: list[str]) -> list[str]:
    """Returns `command` in a form that ends with the thread that starts it. This works on Linux only."""
    if sys.platform != "linux":
        return command
    return [sys.executable, "-I", "-S", __file__, str(os.getpid()), *command]


def main() -> None:
    launcher_pid, *command = sys.argv[1:]
    # Python changes these three for itself, and the program would inherit a signal that is ignored.
    for number in (signal.SIGINT, signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(number, signal.SIG_DFL)
    try:
        _request_signal_at_parents_death()
        if os.getppid() != int(launcher_pid):
            return  # The launcher died before the request was made, so no signal would ever come.
        os.execv(command[0], command)
    except OSError as error:
        print(f"{command[0]}: {error.strerror}.", file=sys.stderr)
        sys.exit(EXIT_CANNOT_START)


def _request_signal_at_parents_death() -> None:
    libc = ctypes.CDLL(None, use_errno=True)
    if libc.prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGTERM)) != 0:
        errno = ctypes.get_errno()
        raise OSError(errno, os.strerror(errno))


if __name__ == "__main__":
    main()
