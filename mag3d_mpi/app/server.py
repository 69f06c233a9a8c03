"""The server, and who may speak to it."""

import logging
import secrets
import socket
import threading
import traceback
import webbrowser
from contextlib import suppress
from importlib import import_module
from pathlib import Path

from flask import Flask, Response, request
from werkzeug.exceptions import HTTPException
from werkzeug.serving import make_server

from ..errors import InputError, Mag3dError
from . import routes
from .commands import Commands, ParserMaker
from .workspace import Refused, Workspace

log = logging.getLogger(__name__)

_LOOPBACK = "127.0.0.1"
_PORTS = range(8763, 8863)
_LARGEST_REQUEST = 1 << 20  # uploads aside
# Plotly sets styles inline, and compiles its WebGL code with eval.
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self' 'unsafe-eval'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; connect-src 'self'; frame-ancestors 'none'; form-action 'none'; base-uri 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def serve(folder: Path, port: int | None, open_browser: bool, make_parser: ParserMaker) -> None:
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    listener, token = _listen(port), secrets.token_urlsafe(24)
    port = listener.getsockname()[1]
    app = make_app(Workspace(folder.resolve()), Commands(make_parser), port, token)
    server = make_server(_LOOPBACK, port, app, threaded=True, fd=listener.fileno())
    address = f"http://{_LOOPBACK}:{port}/?token={token}"
    log.info("%s\nserving %s. Ctrl-C ends the app, and its runs go on.", address, folder.resolve())
    # Werkzeug would print every request, and the readers what they find; the page shows all that matters.
    for name in "werkzeug", __name__.partition(".")[0]:
        logging.getLogger(name).setLevel(logging.ERROR)
    # The forms' checks come with the solver, which is slow to load.
    threading.Thread(target=import_module, args=("..jobs.precheck", __package__), daemon=True).start()
    if open_browser:
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
    server.serve_forever()


def _listen(port: int | None) -> socket.socket:
    for candidate in _PORTS if port is None else [port]:
        try:
            return socket.create_server((_LOOPBACK, candidate))
        except OSError as error:
            cause = error.strerror
    raise Mag3dError(f"port {candidate} cannot be used: {cause}; choose another with --port")


def make_app(workspace: Workspace, commands: Commands, port: int, token: str) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = _LARGEST_REQUEST
    cookie = f"mag3d-{port}"  # a browser shares cookies between ports

    def is_token(given: str | None) -> bool:
        return secrets.compare_digest((given or "").encode(errors="replace"), token.encode())

    @app.before_request
    def admit() -> None:
        host, origin = request.headers.get("Host"), request.headers.get("Origin")
        if host not in (f"{_LOOPBACK}:{port}", f"localhost:{port}"):
            raise Refused(f"the app answers only as {_LOOPBACK}:{port}; with ssh -L, use that port at both ends")
        if origin not in (None, f"http://{host}"):
            raise Refused("the app answers only its own page")
        # A page on another port of this host counts as the same site, and its requests would carry the cookie.
        is_own = request.headers.get("Sec-Fetch-Site") in (None, "same-origin", "none")
        if not (is_token(request.args.get("token")) or (is_own and is_token(request.cookies.get(cookie)))):
            raise Refused("open the address that mag3d app printed, with its token; each start has a new one", 401)

    @app.after_request
    def seal(response: Response) -> Response:
        for name, value in _HEADERS.items():
            response.headers.setdefault(name, value)
        response.headers["Cache-Control"] = "no-store"
        if response.status_code < 400 and is_token(request.args.get("token")):
            response.set_cookie(cookie, token, httponly=True, samesite="Strict")
        return response

    @app.errorhandler(Exception)
    def explain(error: Exception) -> Response:
        message, code = _explained(error)
        return Response(workspace.plain(message).encode(errors="replace"), code, mimetype="text/plain")

    routes.add_page(app)
    routes.add_files(app, workspace)
    routes.add_commands(app, workspace, commands)
    routes.add_controls(app, workspace)
    routes.add_scenes(app, workspace)
    return app


def _explained(error: Exception) -> tuple[str, int]:
    if isinstance(error, Mag3dError):
        return str(error), error.code if isinstance(error, Refused) else 422
    if isinstance(error, HTTPException):
        return error.description or error.name, error.code or 400
    if isinstance(error, OSError):
        return f"{error.filename or 'a file'}: {error.strerror or error}", 422
    if isinstance(error, MemoryError):
        return "there is not enough memory to show this", 507
    with suppress(OSError):
        traceback.print_exception(error)
    return (
        f"the app met a fault ({type(error).__name__}: {error}); please report it with the trace in its terminal",
        500,
    )
