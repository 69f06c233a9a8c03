"""AutoCAD's DXF, by ezdxf: faces and meshes, or else contours and points."""

import io
import logging
import os
import re
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from ...errors import InputError
from ..archives import head_of, refusing_damage
from ..text import FilePath, read_text
from .surface import MOST_VERTICES, Surface

log = logging.getLogger(__name__)

BINARY = b"AutoCAD Binary DXF"
MOST_BYTES = 256 << 20  # ezdxf holds a whole drawing, at many times its size
_MOST_ENTITIES, _DEEPEST_BLOCK = 1_000_000, 8
# Of $INSUNITS. Inches and millimetres are what a new drawing has, and say nothing of a map.
_UNITS = {2: "ft", 7: "km", 21: "ftUS"}


def is_dxf(text: str) -> bool:
    return bool(re.match(r"(\s*999 *\n[^\n]*\n)*\s*0\s*\nSECTION", text))


def read_dxf(path: FilePath) -> Surface:
    import ezdxf

    logging.getLogger("ezdxf").addHandler(logging.NullHandler())
    if os.path.getsize(path) > MOST_BYTES:
        raise InputError(f"{path}: found a DXF of over {MOST_BYTES >> 20} MB; export its points as XYZ, or grid them")
    corners, others = list[Any](), list[Any]()
    with refusing_damage(path, "DXF file"):
        if head_of(path).startswith(BINARY):
            drawing = ezdxf.readfile(os.fspath(path))
        else:
            drawing = ezdxf.read(io.StringIO(re.sub(r"(?<![ \t])[ \t]++\n", "\n", read_text(path)).lstrip()))
        for count, entity in enumerate(_entities(drawing.modelspace(), 0)):
            for face in _faces(entity):
                corners += [face[n].xyz for last in range(2, len(face)) for n in (0, last - 1, last)]
            others += [] if corners else [point.xyz for point in _points(entity)]
            if count > _MOST_ENTITIES or max(len(corners) // 6, len(others)) > MOST_VERTICES:
                raise InputError(f"{path}: found over {_MOST_ENTITIES:,} entities or {MOST_VERTICES:,} vertices")
        unit = _UNITS.get(drawing.header.get("$INSUNITS", 0), "")
    vertices = np.array(corners or others, float).reshape(-1, 3)
    return Surface.joined(path, vertices, np.arange(len(corners)), (unit, unit))


def _entities(entities: Iterable[Any], depth: int) -> Iterator[Any]:
    for entity in entities:
        yield entity
        if entity.dxftype() == "INSERT":
            if depth == _DEEPEST_BLOCK:
                raise ValueError("a block holds itself")
            yield from _entities(entity.virtual_entities(), depth + 1)


def _faces(entity: Any) -> list[Any]:
    from ezdxf.render.mesh import MeshBuilder

    if entity.dxftype() == "3DFACE":
        return [entity.wcs_vertices()]
    if entity.dxftype() == "MESH":
        return list(MeshBuilder.from_mesh(entity).faces_as_vertices())
    if entity.dxftype() == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh):
        if entity.is_polygon_mesh and entity.dxf.m_count * entity.dxf.n_count > len(entity.vertices):
            raise ValueError("a mesh lacks vertices")
        return list(MeshBuilder.from_polyface(entity).faces_as_vertices())
    return []


def _points(entity: Any) -> Iterable[Any]:
    from ezdxf.math import Vec3

    match entity.dxftype():
        case "POINT":
            return [entity.dxf.location]
        case "LINE":
            return entity.dxf.start, entity.dxf.end
        case "LWPOLYLINE":
            return list(entity.vertices_in_wcs())
        case "POLYLINE":
            return list(entity.points_in_wcs())
        case "SPLINE":
            return Vec3.list(entity.fit_points) or list(
                entity.construction_tool().approximate(2 * entity.control_point_count())
            )
    return []
