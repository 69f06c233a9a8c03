"""Wavefront OBJ, STL and PLY, by trimesh. It passes over much that is damaged, so that is looked for here."""

import io
import logging
import os
import re
from pathlib import Path

import numpy as np

from ...errors import InputError, needing
from ...mesh import Array
from ..archives import refusing_damage
from ..text import FilePath, opened, read_text
from ..tokens import Line, shown, to_number
from .surface import MOST_VERTICES, Surface

log = logging.getLogger(__name__)

_STL_HEAD, _STL_FACET = 84, 50  # bytes
_MOST_BYTES = 1 << 30
_COARSE = 0.1  # metres between the values that a coordinate can take


def binary_kind(path: FilePath, head: bytes) -> str | None:
    """A binary STL may start with anything, `solid` too, and is known by its length."""
    if head.startswith(b"ply") and b"format binary" in head:
        return "ply"
    facets = int.from_bytes(head[_STL_HEAD - 4 : _STL_HEAD], "little")
    if facets and os.path.getsize(path) == _STL_HEAD + _STL_FACET * facets:
        return "stl"
    return "stl" if Path(path).suffix.lower() == ".stl" and re.search(rb"\0\0\0\0", head) else None


def text_kind(top: str) -> str | None:
    if re.match(r"\s*ply\s+(comment.*\s+)*format\s+ascii", top):
        return "ply"
    if re.match(r"\s*solid\b.*\s+facet\s", top, re.I):
        return "stl"
    vertex = re.search(r"^[ \t]*v([ \t]+[-+.\d]\S*){3}", top, re.M)
    statements = r"(\s*+(#|(o|g|s|mtllib|usemtl|vn|vt|v)\b).*+)*+\s*"
    return "obj" if vertex and re.fullmatch(statements, top[: vertex.start()]) else None


def read_triangles(path: FilePath, kind: str, binary: bool) -> Surface:
    with needing("geology"):
        import trimesh

    logging.getLogger("trimesh").addHandler(logging.NullHandler())
    if os.path.getsize(path) > _MOST_BYTES:
        raise InputError(f"{path}: found a surface of over {_MOST_BYTES >> 20} MB; simplify it")
    if binary:
        with opened(path) as file:
            content = file.read()
    else:
        lines = [(n, text.split()) for n, text in enumerate(read_text(path).replace("\\\n", " ").split("\n"), 1)]
        kept = _CLEANERS[kind](path, [(n, words) for n, words in lines if words])
        content = "".join(" ".join(words) + "\n" for words in kept).encode()
    with refusing_damage(path, f"{kind.upper()} file"):
        load = {"obj": trimesh.exchange.obj.load_obj, "stl": trimesh.exchange.stl.load_stl}.get(kind)
        found = (load or trimesh.exchange.ply.load_ply)(io.BytesIO(content), skip_materials=True, fix_texture=False)
        parts = list(found["geometry"].values()) if "geometry" in found else [found]
        corners = np.concatenate([_corners(part["vertices"], part.get("faces")) for part in parts])
        if not (faced := len(corners)):
            corners = np.concatenate([part["vertices"] for part in parts])
    if len(corners) > 6 * MOST_VERTICES:
        raise InputError(f"{path}: found over {MOST_VERTICES:,} vertices; simplify the surface")
    surface = Surface.joined(path, corners.astype(float), np.arange(faced), ("", ""))
    if (step := float(np.spacing(abs(corners).max()))) > _COARSE:
        log.warning("%s: its single precision rounds coordinates to %.2g m; OBJ and DXF keep them", path, step)
    return surface


def _corners(vertices: Array, faces: Array | None) -> Array:
    from trimesh.geometry import triangulate_quads

    return np.asarray(vertices)[triangulate_quads(() if faces is None else faces).astype(int).ravel()]


_Lines = list[tuple[int, list[str]]]


def _require_numbers(path: FilePath, number: int, words: list[str], skip: int) -> None:
    if len(words) < skip + 3 or any(to_number(word) is None for word in words[skip : skip + 3]):
        Line(path, number, "").refuse(shown(" ".join(words)), "a vertex's x, y and z, with decimal points")


def _clean_obj(path: FilePath, lines: _Lines) -> list[list[str]]:
    """Only vertices and faces, with each corner counted from the top of the file."""
    kept, count, total = [], 0, sum(words[0] == "v" for _, words in lines)
    for number, words in lines:
        if words[0] == "v":
            _require_numbers(path, number, words, 1)
            kept.append(words[:4])
            count += 1
        elif words[0] == "f":
            given = [word.partition("/")[0] for word in " ".join(words).partition("#")[0].split()[1:]]
            corners = [int(word) if re.fullmatch(r"-?[0-9]{1,10}", word) else 0 for word in given]
            if len(corners) < 3 or not all(corner and -count <= corner <= total for corner in corners):
                Line(path, number, "").refuse(shown(" ".join(words)), f"three or more of the {total:,} vertices")
            kept.append(["f", *(str(corner if corner > 0 else count + 1 + corner) for corner in corners)])
    return kept


def _clean_stl(path: FilePath, lines: _Lines) -> list[list[str]]:
    """Only the vertices, as one solid."""
    kept, corners = [["solid"]], 0
    for number, words in lines:
        if (key := words[0].lower()) == "vertex":
            _require_numbers(path, number, words, 1)
            kept.append([key, *words[1:4]])
            corners += 1
        elif key == "endloop":
            if corners != 3:
                Line(path, number, "").refuse(f"a facet of {corners} vertices", "three")
            corners = 0
    if lines[-1][1][0].lower() not in ("endsolid", "end"):
        Line(path, lines[-1][0], "").refuse("the end of a cut file", "endsolid")
    return [*kept, ["endsolid"]]


def _clean_ply(path: FilePath, lines: _Lines) -> list[list[str]]:
    """With coordinates in double precision, as their digits may well be."""
    end = next((n + 1 for n, (_, words) in enumerate(lines) if words[0] == "end_header"), len(lines))
    header = [words for _, words in lines[:end] if words[0] not in ("comment", "obj_info")]
    rows = sum(to_number(words[-1]) or 0 for words in header if words[0] == "element")
    if rows != len(lines) - end:
        Line(path, lines[-1][0], "").refuse(f"{len(lines) - end:,} rows", f"{rows:,.0f}, as the header says")
    for number, words in lines[end:]:
        if any(to_number(word) is None for word in words):
            Line(path, number, "").refuse(shown(" ".join(words)), "numbers, with decimal points")
    header = [["double" if word in ("float", "float32") else word for word in words] for words in header]
    return header + [words for _, words in lines[end:]]


_CLEANERS = {"obj": _clean_obj, "stl": _clean_stl, "ply": _clean_ply}
