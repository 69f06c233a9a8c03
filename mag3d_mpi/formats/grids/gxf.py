"""Geosoft's Grid eXchange File. GDAL passes over its rotation and scaling, so we read it ourselves."""

import logging
import re

import numpy as np

from ...mesh import Array
from ..text import text_blocks
from ..tokens import FilePath, Line, TextFile, shown, to_number
from .grid import Grid, lattice
from .plain import grid_shape, node_values

log = logging.getLogger(__name__)

_DUMMY, _REPEAT, _ZERO = b'!"%'  # in compressed rows, whose digits are in base 90
_ALONG_X = 1, -2, 3, -4  # the senses whose rows run along the grid's x axis


def is_gxf(text: str) -> bool:
    return all(re.search(rf"^#{key}[ \t]*$", text, re.M | re.I) for key in ("POINTS", "ROWS"))


def read_gxf(path: FilePath) -> Grid:
    objects, start = _objects(path)

    def number(key: str, default: float | None = None, place: int = 0) -> float:
        if not objects.get(key):
            return start.refuse(f"no #{key} above", "its value") if default is None else default
        line = objects[key][0]
        value = to_number([*line.words, "", ""][place])
        return line.refuse(shown(line.text), f"the numbers of #{key}") if value is None else value

    rows, points = grid_shape(start, number("ROWS"), number("POINTS"))
    sense = start.whole(number("SENSE", 1), -4, 4, "a #SENSE from -4 to 4 above") or 1
    if digits := start.whole(number("GTYPE", 0), 0, 8, "a #GTYPE from 0 to 8 above"):
        values = _compressed(start, digits, rows * points).reshape(rows, points)
    else:
        file = TextFile(path)
        file.skip_to(start.number + 1)
        values = node_values(file, rows, points, number("DUMMY", 0) if objects.get("DUMMY") else None)
    with np.errstate(all="ignore"):
        values = values * number("TRANSFORM", 1) + number("TRANSFORM", 0, 1)
    dx, dy = number("PTSEPARATION", 1), number("RWSEPARATION", 1)
    if sense not in _ALONG_X:
        values, dx, dy = values.T, dy, dx
    values = values[:: -1 if abs(sense) in (2, 3) else 1, :: -1 if abs(sense) in (3, 4) else 1]
    if abs(sense) > 1:
        log.warning("%s: its origin is taken as the bottom left node, though some programs mean the first one", path)
    places = lattice(complex(number("XORIGIN", 0), number("YORIGIN", 0)), dx, 1j * dy, number("ROTATION", 0))

    def name(key: str, place: int) -> str:
        parts = re.findall(r'"[^"]*"|[^\s,"]+', objects[key][0].text) if objects.get(key) else []
        return parts[place].strip('"') if place < len(parts) and "*" not in parts[place] else ""

    described = name("MAP_PROJECTION", 0), name("UNIT_LENGTH", 0), name("TRANSFORM", 2)
    return Grid(path, (len(values), values.shape[1]), places, lambda j, i: values[j, i], *described)


def _objects(path: FilePath) -> tuple[dict[str, list[Line]], Line]:
    """The lines under each label, and the line of #GRID."""
    objects, label, number = dict[str, list[Line]](), "", 1
    for first, block in text_blocks(path):
        for number, text in enumerate(block.decode().removesuffix("\n").split("\n"), first):
            if text.startswith("#"):
                label = text[1:].strip().upper()
                if label == "GRID":
                    return objects, Line(path, number, text)
            elif text.strip() and label not in objects:
                objects[label] = [Line(path, number, text.strip())]
    return Line(path, number, "").refuse("the end of the file", "#GRID and the values")


def _compressed(start: Line, digits: int, count: int) -> Array:
    parts, line = [], start
    for first, block in text_blocks(start.path):
        for number, text in enumerate(block.split(b"\n"), first):
            if number > start.number and (text := text.strip()) and not text.startswith(b"$"):
                line = Line(start.path, number, "")
                if len(text) % digits or re.search(rb'[^!"%-~]', text):
                    line.refuse(shown(text.decode()), f"groups of {digits} digits in base 90")
                parts.append(text)
    codes = np.frombuffer(b"".join(parts), np.uint8).reshape(-1, digits)
    values = np.zeros(len(codes))
    for place in codes.T:
        values = 90 * values + place - _ZERO
    values[codes[:, 0] == _DUMMY] = np.nan
    # A repeat code is followed by a count and then the value.
    marks, repeats = np.flatnonzero(codes[:, 0] == _REPEAT), np.ones(len(codes))
    if (np.diff(marks, append=len(codes)) < 3).any():
        line.refuse("a repeat code without its count and value", "whole rows")
    repeats[marks + 2], repeats[marks], repeats[marks + 1] = values[marks + 1], 0, 0
    if not (repeats >= 0).all() or repeats.sum() != count:
        line.refuse(f"{np.nansum(repeats):,.0f} values", f"{count:,}, as #POINTS and #ROWS say")
    return np.repeat(values, repeats.astype(np.intp))
