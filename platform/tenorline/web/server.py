"""The app on a socket."""

import os
import socket
from collections.abc import Callable, Sequence

import uvicorn

from tenorline.errors import InputError
from tenorline.web.app import create_app
from tenorline.web.frame.access import TOKEN_VARIABLE, Access
from tenorline.workspace import Workspace

_EVERY_ADDRESS = ("0.0.0.0", "::", "")


def serve(workspace: Workspace, host: str, port: int, names: Sequence[str], tell: Callable[[str], None]) -> None:
    """Answers until it is interrupted. `names` are further ones for `host`, and `tell` gets the address to open."""
    if not workspace.folder.is_dir():
        raise InputError(f"There is no folder {workspace.folder}. Make a workspace with `tenorline demo` or `init`.")
    name = socket.gethostname() if host in _EVERY_ADDRESS else host
    access = Access([host, name, *names], os.environ.get(TOKEN_VARIABLE, ""))
    app = create_app(workspace, access)
    with _listening(host, port) as listener:
        address = f"http://{f'[{name}]' if ':' in name else name}:{listener.getsockname()[1]}/"
        key = f" and add ?token with the value of {TOKEN_VARIABLE}" if access.token else ""
        tell(f"Open {address}{key} to see {workspace.folder.name}. Ctrl-C stops the server.")
        # The log of requests would show the token.
        config = uvicorn.Config(app, log_level="warning", access_log=False, server_header=False, ws="none")
        uvicorn.Server(config).run([listener])


def _listening(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise InputError(f"Cannot listen on {host}, port {port}: {cause}. Choose another --port or --host.") from None
