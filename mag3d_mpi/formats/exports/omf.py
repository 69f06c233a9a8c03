"""The Open Mining Format, version 1: a volume, and the stations as points.

A header is followed by deflated arrays, then by JSON records that refer to one another by UUID.
"""

import json
import struct
import uuid
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...mesh import Array
from .block_model import VECTOR, BlockModel

_HEADER = struct.Struct("<4s32s16sQ")  # the magic number, the version, the project's UUID, and where the JSON starts
_MAGIC, _VERSION = b"\x84\x83\x82\x81", b"OMF-v0.9.0"  # which version 1 of the format kept
_GREY = 128, 128, 128


@dataclass
class _Records:
    """Each method adds records, and returns their UUIDs."""

    file: BinaryIO
    by_id: dict[str, dict[str, Any]] = field(default_factory=dict)

    def add(self, kind: str, **fields: Any) -> str:
        now, identity = f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%SZ}", str(uuid.uuid4())
        self.by_id[identity] = {"__class__": kind, "date_created": now, "date_modified": now, **fields}
        return identity

    def array(self, values: Array) -> str:
        start = self.file.tell()
        length = self.file.write(zlib.compress(np.ascontiguousarray(values, "<f8").data, 1))
        kind = "ScalarArray" if values.ndim == 1 else "Vector3Array"
        return self.add(kind, array={"start": start, "length": length, "dtype": "<f8"})

    def data(self, location: str, columns: Mapping[str, Array]) -> list[str]:
        kinds = {1: "ScalarData", 2: "Vector3Data"}
        return [
            self.add(kinds[values.ndim], name=name, description="", location=location, array=self.array(values))
            for name, values in columns.items()
        ]


def write_omf(path: Path, model: BlockModel) -> None:
    with path.open("wb") as file:
        file.seek(_HEADER.size)
        records = _Records(file)
        elements = [_volume(records, model)]
        if model.stations is not None:
            elements.append(_points(records, model.stations, model.readings))
        # This version has no field for a coordinate system.
        description = model.crs.to_wkt() if model.crs else ""
        about = {"name": model.name, "description": description, "author": "", "revision": "", "units": "m"}
        project = records.add("Project", elements=elements, origin=[0.0] * 3, **about)
        start = file.tell()
        file.write(json.dumps(records.by_id).encode())
        file.seek(0)
        file.write(_HEADER.pack(_MAGIC, _VERSION, uuid.UUID(project).bytes, start))


def _volume(records: _Records, model: BlockModel) -> str:
    geometry: dict[str, Any] = {"origin": [float(along[0]) for along in model.nodes]}
    for letter, direction, along in zip("uvw", np.eye(3), model.nodes):
        geometry |= {f"axis_{letter}": direction.tolist(), f"tensor_{letter}": np.diff(along).tolist()}
    columns = {name: values.T.ravel() for name, values in model.cells.items()}  # w varies fastest, and u slowest
    if model.is_vector:
        columns["magnetization"] = np.column_stack([columns[name] for name in VECTOR])
    parts = {"geometry": records.add("VolumeGridGeometry", **geometry), "data": records.data("cells", columns)}
    return records.add("VolumeElement", name=model.name, description="", subtype="volume", color=_GREY, **parts)


def _points(records: _Records, stations: Array, readings: Mapping[str, Array]) -> str:
    geometry = records.add("PointSetGeometry", origin=[0.0] * 3, vertices=records.array(stations))
    parts = {"geometry": geometry, "data": records.data("vertices", readings), "textures": []}
    return records.add("PointSetElement", name="stations", description="", subtype="point", color=_GREY, **parts)
