"""What the page may ask for."""

import json
from dataclasses import asdict
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from flask import Flask, Response, request, send_file

from ..mesh import Array
from ..parallel import host
from ..prepare import preview
from ..report.scene import VIEW_SCRIPTS, script_text
from ..shell import command_line
from ..version import VERSION
from . import actions, controls
from .commands import Commands, launcher
from .scenes import Scene, Scenes, Wanted
from .status import outline, status
from .workspace import LARGEST_UPLOAD, Refused, Workspace

_SCRIPTS = "requests", "fields", "actions", "profiles", "home", "survey", "mesh", "invert", "results", "export", "app"
# A page from the folder has no share in the app's origin, and so none in its cookie.
_SANDBOX = "sandbox allow-scripts allow-downloads; default-src 'unsafe-inline' 'unsafe-eval' data: blob:"
_SHOWN = {".html": "text/html", ".png": "image/png"}


def reply(content: object, code: int = 200) -> Response:
    def plain(value: object) -> object:
        return value.as_posix() if isinstance(value, Path) else np.asarray(value).tolist()

    return Response(json.dumps(content, allow_nan=False, default=plain), code, mimetype="application/json")


def _numbers(values: Array) -> Response:
    return Response(np.ascontiguousarray(values, "<f4").tobytes(), mimetype="application/octet-stream")


def add_page(app: Flask) -> None:
    from plotly.offline import get_plotlyjs

    def static(*names: str) -> str:
        return "\n".join((resources.files(__package__) / "static" / name).read_text("utf-8") for name in names)

    views, own = ([f"{name}.js" for name in names] for names in (VIEW_SCRIPTS, _SCRIPTS))
    for path, kind, read in (
        ("/", "html", lambda: static("index.html")),
        ("/app.css", "css", lambda: script_text("views.css") + static("app.css")),
        ("/app.js", "javascript", lambda: f'"use strict";\n{script_text(*views)}\n{static(*own)}'),
        ("/plotly.js", "javascript", get_plotlyjs),
    ):
        app.add_url_rule(path, path, lambda kind=kind, read=read: Response(read(), mimetype=f"text/{kind}"))


def add_files(app: Flask, workspace: Workspace) -> None:
    @app.get("/api/contents")
    def contents() -> Response:
        jobs, files = workspace.contents()
        return reply({"jobs": [outline(workspace, folder) for folder in jobs], "files": files})

    @app.put("/api/upload")
    def upload() -> Response:
        if request.content_length is None:
            raise Refused("an upload must state its length", 411)
        request.max_content_length = request.content_length  # `receive` has its own limit, and words for it
        return reply({"path": workspace.receive(request.args["path"], request.stream, request.content_length)})

    @app.get("/file")
    def download() -> Response:
        if not (path := workspace.path(request.args["path"])).is_file():
            raise Refused("there is no such file", 404)
        kind = _SHOWN.get(path.suffix) if "show" in request.args else None
        response = send_file(path, kind or "application/octet-stream", as_attachment=not kind)
        response.headers["Content-Security-Policy"] = _SANDBOX
        return response

    @app.post("/api/preview")
    def previewed() -> Response:
        asked = request.get_json()
        found = preview.preview(workspace.source(asked["path"]), asked["columns"], asked["units"], asked["sheet"])
        return reply(asdict(found) | {"problem": workspace.plain(found.problem)})

    @app.post("/api/copy")
    def copy() -> Response:
        asked = request.get_json()
        actions.require_idle(workspace.job(asked["job"]))
        workspace.copy_job(asked["job"], asked["to"])
        return reply({"command": command_line("cp", "-Rp", asked["job"], asked["to"])})


def add_commands(app: Flask, workspace: Workspace, commands: Commands) -> None:
    @app.get("/api/about")
    def about() -> Response:
        machine = {"cores": len(host.cores()), "hasMpi": bool(launcher()), "largestUpload": LARGEST_UPLOAD}
        words = {"commands": commands.described(), "roles": preview.ROLES, "units": preview.UNITS}
        return reply({"folder": str(workspace.root), "version": VERSION} | machine | words)

    @app.get("/api/status")
    def job_status() -> Response:
        folder = workspace.job(request.args["job"], must_exist=False)
        return reply(status(workspace, commands, folder) if folder.is_dir() else None)

    @app.post("/api/check")
    def check() -> Response:
        command = commands.parse(**request.get_json())
        command.confined_to(workspace)
        return reply({"command": str(command)})

    @app.post("/api/start")
    def start() -> Response:
        command = commands.parse(**request.get_json())
        actions.start(workspace, command)
        return reply({"command": str(command), "job": workspace.name(workspace.path(command.job))})

    @app.post("/api/stop")
    def stop() -> Response:
        asked = request.get_json()
        actions.stop(workspace.job(asked["job"]), asked["name"])
        return reply({})


def add_controls(app: Flask, workspace: Workspace) -> None:
    @app.get("/api/controls")
    def forms() -> Response:
        return reply(controls.forms(workspace, workspace.job(request.args["job"])))

    @app.post("/api/controls/<any(save, add, aside):change>")
    def change_form(change: str) -> Response:
        asked, command = request.get_json(), None
        folder, program = workspace.job(asked["job"]), asked["program"]
        with actions.changing:
            actions.require_idle(folder)
            if change == "save":
                controls.save(folder, program, asked["name"], asked["was"], asked["value"])
            elif change == "add":
                command = controls.add(workspace, folder, program, asked.get("source"))
            else:
                command = controls.set_aside(workspace, folder, program)
        return reply({"forms": controls.forms(workspace, folder), "command": command})


def add_scenes(app: Flask, workspace: Workspace) -> None:
    scenes = Scenes(workspace)

    def asked_of() -> tuple[Scene, dict[str, Any]]:
        asked = request.get_json()
        return scenes.get(Wanted(**asked.pop("wanted")), asked.pop("stamp", None)), asked

    @app.post("/api/scene")
    def scene() -> Response:
        return reply(asked_of()[0].plain)

    @app.post("/api/<any(means, columns, raster, profile):part>")
    def part_of_scene(part: str) -> Response:
        found, asked = asked_of()
        return (reply if part == "profile" else _numbers)(getattr(found, part)(**asked))
