"""Runs held in memory for the page, which asks for the part of an array that it is about to show."""

import hashlib
import re
import threading
from collections import OrderedDict
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..mesh import Array, Mesh
from ..report import views
from ..report.live import with_progress
from ..report.run import read_inputs, read_run
from ..report.scene import Plain, data_scene, mesh_scene, run_scene
from .workspace import Refused, Workspace

_MOST_SCENES, _MOST_BYTES = 8, 1 << 31
_MOST_SENT = 4_000_000  # values in one reply: many screens' worth
_MOST_IN_PROFILE = 4000
_UNSEEN = re.compile(r"\..*|.*\.(log|stop|html|png|pdf|part\d+)")
_RESULTS = re.compile(r"(maginv3d|mviinv)(_\w+)?\.(?!inp).*|sensitivity.*\.txt|\w+_weight\.txt")


class Wanted(NamedTuple):
    """A job's inputs, or else one of its models; the latest if none is named."""

    job: str
    inputs: bool = False
    program: str | None = None
    model: str | None = None


def stamp(folder: Path, inputs: bool) -> str:
    """Changes when a file that a scene could show does."""
    digest = hashlib.sha256()
    for path in (*sorted(folder.iterdir()), folder / "appraisal" / "mean.sus"):
        if not _UNSEEN.fullmatch(path.name) and not (inputs and _RESULTS.fullmatch(path.name)):
            with suppress(OSError):
                if path.is_file():
                    digest.update(repr((path.name, (found := path.stat()).st_size, found.st_mtime_ns)).encode())
    return digest.hexdigest()[:16]


class Scene:
    """Carries a scene's arrays by their numbers."""

    def __init__(self, workspace: Workspace, wanted: Wanted, stamped: str) -> None:
        self._key = {"wanted": wanted._asdict(), "stamp": stamped}
        self._arrays: list[Array] = []
        self._maps: list[views.DataMap] = []
        folder = workspace.job(wanted.job)
        if wanted.inputs:
            run = read_inputs(folder, within=workspace.root)
            self.plain = data_scene(run, self) | {"mesh": mesh_scene(run) if run.has_mesh else None}
        else:
            run = read_run(folder, model=wanted.model, program=wanted.program, within=workspace.root)
            run = run if wanted.model else with_progress(run)
            self.plain = run_scene(run, self) | {"name": run.model_name, "program": run.program}
        self.plain["stamp"] = stamped

    @property
    def bytes(self) -> int:
        return sum(array.nbytes for array in self._arrays) + sum(6 * found.plan.nbytes for found in self._maps)

    def cells(self, mesh: Mesh, parts: list[Array], figures: int = 0) -> Plain:
        numbers = range(len(self._arrays), len(self._arrays) + len(parts))
        self._arrays += [np.ascontiguousarray(part, "<f4") for part in parts]
        return {"nodes": mesh.nodes, "parts": [self._key | {"number": n} for n in numbers], "merged": (1, 1, 1)}

    def stations(self, found: views.DataMap) -> Plain:
        self._maps.append(found)
        return {"source": self._key | {"number": len(self._maps) - 1}}

    def means(self, number: int, spans: list[dict[str, int]]) -> Array:
        cells, strides = tuple(slice(span["first"], span["end"]) for span in spans), [span["stride"] for span in spans]
        values = self._arrays[number][cells]
        _limit(values.size / np.prod(strides))
        return views.block_means(values, strides)

    def columns(self, number: int, pairs: list[list[int]]) -> Array:
        _limit(len(pairs) * self._arrays[number].shape[2])
        return np.asarray(self._arrays[number][tuple(np.array(pairs, int).T)])

    def raster(self, number: int, east: list[float], north: list[float], most: int) -> Array:
        """Each layer's pixels, then the stations among them as offsets from the first, if there are so few."""
        found, pixel = self._maps[number], east[1] - east[0]
        _limit(len(east) * len(north) * len(found.layers) + most)
        pixels = np.stack(np.meshgrid(east, north), -1).reshape(-1, 2)
        distance, nearest = found.tree.query(pixels, distance_upper_bound=max(found.reach, pixel))
        near = np.isfinite(distance)
        layers = [np.where(near, layer.values[nearest * near], np.nan) for layer in found.layers]
        within = found.plan[((found.plan > pixels[0] - pixel) & (found.plan < pixels[-1] + pixel)).all(axis=1)]
        return np.concatenate([*layers, (within - pixels[0]).ravel() if len(within) <= most else []])

    def profile(self, number: int, line: int | None, near: list[float] | None) -> Plain:
        """The line of that number, or the one that passes `near` a place, or else through the strongest reading."""
        found = self._maps[number]
        if line is None:
            station = found.tree.query(near)[1] if near else abs(found.layers[0].values).argmax()
            line = next((n for n, stations in enumerate(found.lines) if station in stations), 0)
        stations = found.lines[line := min(line, len(found.lines) - 1)]
        along = np.r_[0, np.cumsum(np.hypot(*np.diff(found.plan[stations], axis=0).T))]
        kept = _peaks(found.layers[0].values[stations])
        layers = [layer.values[stations[kept]] for layer in found.layers]
        plan = found.plan[stations[kept]]
        return {"line": line, "lines": len(found.lines), "along": along[kept], "plan": plan, "layers": layers}


def _peaks(values: Array) -> Array:
    """Which to draw: all, or the least and greatest of each stretch, so that no spike is lost."""
    if len(values) <= _MOST_IN_PROFILE:
        return np.arange(len(values))
    stretches = np.array_split(np.arange(len(values)), _MOST_IN_PROFILE // 2)
    return np.unique([part[pick(values[part])] for part in stretches for pick in (np.argmin, np.argmax)])


def _limit(count: float) -> None:
    if not 0 < count <= _MOST_SENT:
        raise Refused("that is more than a screen can show", 400)


class Scenes:
    """The last few, which the folders could give again."""

    def __init__(self, workspace: Workspace) -> None:
        self._workspace, self._reading, self._keeping = workspace, threading.Lock(), threading.Lock()
        self._kept: OrderedDict[tuple[Wanted, str], Scene] = OrderedDict()

    def get(self, wanted: Wanted, stamped: str | None = None) -> Scene:
        """As the folder is now, or as it was at `stamped` if that can still be had."""
        if stamped and (scene := self._recall((wanted, stamped))):
            return scene
        key = wanted, stamp(self._workspace.job(wanted.job), wanted.inputs)
        if stamped not in (None, key[1]):
            raise Refused("the job has changed since this view was drawn", 410)
        if scene := self._recall(key):
            return scene
        with self._reading:  # one at a time bounds the memory, and two tabs then share a reading
            scene = self._recall(key) or Scene(self._workspace, *key)
            with self._keeping:
                self._kept[key] = scene
                while len(self._kept) > 3 and (len(self._kept) > _MOST_SCENES or self._bytes() > _MOST_BYTES):
                    self._kept.popitem(last=False)
        return scene

    def _bytes(self) -> int:
        return sum(scene.bytes for scene in self._kept.values())

    def _recall(self, key: Any) -> Scene | None:
        with self._keeping:
            if key in self._kept:
                self._kept.move_to_end(key)
            return self._kept.get(key)
