"""A viser server that stays on this machine unless told otherwise."""

import contextlib
import io
import socket
from typing import Any

import viser

from grasp_common.types.status import InputError

LOOPBACK = "127.0.0.1"


class Server(viser.ViserServer):
    """The server of the viewer's page, which is found at `url`.

    Args:
        host: The address to listen on.
        port: The port. If it is taken, the next free one serves, and if it is 0, any.
    """

    def __init__(self, host: str = LOOPBACK, port: int = 0) -> None:
        try:  # viser would wait for ever on an address that it cannot have
            with socket.create_server((host, 0)) as probe:
                port = port or probe.getsockname()[1]
        except OSError as error:
            raise InputError(f"Cannot listen on '{host}': {error.strerror}.") from None
        with contextlib.redirect_stdout(io.StringIO()):
            super().__init__(host, port, label="graspline", verbose=False)
        self.gui.configure_theme(show_logo=False, show_share_button=False)
        self.gui.main_panel.dock_right()
        self.scene.configure_default_lights(cast_shadow=False)
        self.url = f"http://{host}:{self.get_port()}"

    def request_share_url(self, *_: Any, **__: Any) -> None:
        """Does nothing, where viser would open a tunnel through a public relay for any page that asks."""
