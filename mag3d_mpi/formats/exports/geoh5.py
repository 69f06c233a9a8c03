"""Mira Geoscience's geoh5, version 2.1: a block model, and the stations as points.

Each entity is an HDF5 group under its UUID, listed once by its kind and linked again from its parent.
"""

import json
import uuid
from collections.abc import Mapping
from pathlib import Path

import h5py
import numpy as np

from ...mesh import Array
from .block_model import VECTOR, BlockModel
from .crs import code_of

# The format fixes these.
_WORKSPACE = "{dd99b610-be92-48c0-873c-5b5946ea2840}"
_BLOCK_MODEL = "{b020a277-90e2-4cd7-84d6-612ee3f25051}"
_POINTS = "{202c5db1-a56d-4004-9cad-baafd8899406}"
_NO_DATA = 1.17549435e-38
_XYZ = np.dtype([(axis, "<f8") for axis in "xyz"])
_TYPES = {"Groups": "Types/Group types", "Objects": "Types/Object types", "Data": "Types/Data types"}
_YES, _NO = np.int8(1), np.int8(0)


def write_geoh5(path: Path, model: BlockModel) -> None:
    with h5py.File(path, "w") as file:
        project = file.create_group("GEOSCIENCE")
        project.attrs.update({"Version": 2.1, "GA Version": "1", "Distance unit": "meter"})
        project.attrs["Contributors"] = np.array(["mag3d-mpi"], h5py.string_dtype())
        for name in *_TYPES, *_TYPES.values():
            project.create_group(name)
        root = project["Root"] = _entity(project, None, "Groups", "Workspace", _WORKSPACE)
        root.attrs.update(dict.fromkeys(("Allow delete", "Allow move", "Allow rename"), _NO))
        root["Type"].attrs.update(dict.fromkeys(("Allow delete contents", "Allow move contents"), _YES))
        for kind in _TYPES:
            root.create_group(kind)
        _add_blocks(project, model)
        if model.stations is not None:
            points = _object(project, "stations", _POINTS, model)
            points["Vertices"] = np.ascontiguousarray(model.stations, "<f8").view(_XYZ).ravel()
            _add_data(project, points, "Vertex", model.readings)


def _new_id() -> str:
    return f"{{{uuid.uuid4()}}}"


def _entity(project: h5py.Group, parent: h5py.Group | None, kind: str, name: str, type_id: str) -> h5py.Group:
    entity = project[kind].create_group(identity := _new_id())
    entity.attrs.update({"ID": identity, "Name": name, "Partially hidden": _NO})
    entity.attrs.update(dict.fromkeys(("Allow delete", "Allow move", "Allow rename", "Public", "Visible"), _YES))
    entity["Type"] = project[_TYPES[kind]].create_group(type_id)
    entity["Type"].attrs.update({"ID": type_id, "Name": name, "Description": name})
    if parent is not None:
        parent.require_group(kind)[identity] = entity
    return entity


def _object(project: h5py.Group, name: str, type_id: str, model: BlockModel) -> h5py.Group:
    entity = _entity(project, project["Root"], "Objects", name, type_id)
    entity.attrs["Last focus"] = "None"
    entity.create_group("Data")
    if model.crs:
        current = {"Code": code_of(model.crs) or model.crs.to_wkt(), "Name": model.crs.name}
        systems = {"Current": current, "Previous": dict.fromkeys(current, "Unknown")}
        entity["Metadata"] = np.array([json.dumps({"Coordinate Reference System": systems})], h5py.string_dtype())
    return entity


def _add_blocks(project: h5py.Group, model: BlockModel) -> None:
    blocks = _object(project, model.name, _BLOCK_MODEL, model)
    blocks.attrs.update({"Origin": np.array(tuple(along[0] for along in model.nodes), _XYZ), "Rotation": 0.0})
    for letter, along in zip("UVZ", model.nodes):
        blocks[f"{letter} cell delimiters"] = along - along[0]
    # Elevation varies fastest, then easting.
    ids = _add_data(project, blocks, "Cell", {name: np.moveaxis(values, 0, 2) for name, values in model.cells.items()})
    if model.is_vector:
        group = blocks.create_group(f"PropertyGroups/{(identity := _new_id())}")
        group.attrs.update({"ID": identity, "Group Name": "magnetization", "Association": "Cell"})
        group.attrs["Property Group Type"] = "3D vector"
        group.attrs["Properties"] = np.array([ids[name] for name in VECTOR], h5py.string_dtype())


def _add_data(project: h5py.Group, parent: h5py.Group, association: str, data: Mapping[str, Array]) -> dict[str, str]:
    """Returns the ID of each."""
    ids: dict[str, str] = {}
    for name, values in data.items():
        entity = _entity(project, parent, "Data", name, _new_id())
        entity.attrs.update({"Association": association, "Modifiable": _YES, "Visible": _NO if ids else _YES})
        entity["Type"].attrs.update({"Primitive type": "Float", "Mapping": "linear", "Precision": 5})
        entity["Type"].attrs.update({"Hidden": _NO, "Transparent no data": _YES})
        entity.create_dataset("Data", data=np.nan_to_num(values.ravel(), nan=_NO_DATA), compression=1)
        ids[name] = entity.attrs["ID"]
    return ids
