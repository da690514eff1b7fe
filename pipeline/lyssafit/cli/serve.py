"""The command that serves the local page."""

from __future__ import annotations

import logging
import secrets
import socket
import webbrowser
from argparse import Namespace

import waitress

from lyssafit import preview
from lyssafit.cli.console import tell
from lyssafit.support.errors import InputError, SourceLocation
from lyssafit.support.language import ENGLISH
from lyssafit.web.app import HOST, create_app
from lyssafit.web.views import EXAMPLE


def serve(arguments: Namespace) -> None:
    root = arguments.folder.resolve()
    if root.is_file():
        raise InputError("is a file. Give the folder that holds the studies.", SourceLocation(str(arguments.folder)))
    try:
        listener = socket.create_server((HOST, arguments.port))
    except (OSError, OverflowError):
        raise InputError(
            f"port {arguments.port} is in use, or not allowed. Give another, or leave this out.",
            SourceLocation("--port"),
        ) from None
    root.mkdir(parents=True, exist_ok=True)
    token, port = secrets.token_urlsafe(24), listener.getsockname()[1]
    app = create_app(root, token, port, arguments.language or ENGLISH)
    # With one thread, no two requests change a folder at once. Fits run in other processes.
    server = waitress.create_server(app, sockets=[listener], threads=1)
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # It would remark on each request that waits its turn.
    preview(EXAMPLE, root)  # So that the first upload is as quick as any.
    print(address := f"http://{HOST}:{port}/?token={token}", flush=True)
    tell([f"The studies are in {root}. Ctrl+C stops the page; a fit that has begun goes on."])
    if not arguments.no_browser:
        webbrowser.open(address)
    server.run()
