"""Grids in text: ESRI's and Surfer's. GDAL takes a damaged number in these for zero, so we read them ourselves."""

import re

import numpy as np

from ...mesh import Array
from ..tokens import FilePath, Line, TextFile, shown, to_number
from .grid import MOST_NODES, Grid, lattice

_ESRI_KEYS = "ncols nrows xllcorner yllcorner xllcenter yllcenter cellsize dx dy nodata_value"
_SURFER_BLANK = 1.7e38
NAN = "-1e38"  # stands for the word NaN while a text grid's numbers are read


def is_esri_grid(text: str) -> bool:
    return bool(re.match(r"\s*(ncols|nrows)\s+\d", text, re.I))


def read_esri_grid(path: FilePath) -> Grid:
    file, stated = TextFile(path, NAN), dict[str, float]()
    while (line := file.peek()) and (key := line.words[0].lower().replace("centre", "center")) in _ESRI_KEYS.split():
        value = to_number(line.text[len(key) :].strip().replace(",", "."))
        if value is None:
            line.refuse(shown(line.text), f"{key} and a number")
        stated[key] = value
        last = file.line("")

    def one_of(*keys: str) -> float:
        found = next((stated[key] for key in keys if key in stated), None)
        return (line or last).refuse("the end of the header", " or ".join(keys)) if found is None else found

    last = Line(path, 1, "")
    rows, columns = grid_shape(last, one_of("nrows"), one_of("ncols"))
    dx, dy = one_of("cellsize", "dx"), one_of("cellsize", "dy")
    if min(dx, dy) <= 0:
        last.refuse(f"the cell size {min(dx, dy):g}", "a positive one")
    west = one_of("xllcenter", "xllcorner") + dx / 2 * ("xllcenter" not in stated)
    south = one_of("yllcenter", "yllcorner") + dy / 2 * ("yllcenter" not in stated)
    values = node_values(file, rows, columns, stated.get("nodata_value"))[::-1]
    return Grid(path, (rows, columns), lattice(complex(west, south), dx, 1j * dy), lambda j, i: values[j, i])


def read_surfer_text(path: FilePath) -> Grid:
    file = TextFile(path, NAN)
    file.line("DSAA")
    expected = (
        "the numbers of columns and rows",
        "the least and greatest x",
        "the same for y",
        "the same for the values",
    )
    lines = [file.line(what) for what in expected]
    counts, (west, east), (south, north), _ = (line.numbers((2,), what) for line, what in zip(lines, expected))
    rows, columns = grid_shape(lines[0], *counts[::-1])
    values = node_values(file, rows, columns, None)
    values[values >= _SURFER_BLANK] = np.nan
    steps = (east - west) / max(columns - 1, 1), 1j * (north - south) / max(rows - 1, 1)
    return Grid(path, (rows, columns), lattice(complex(west, south), *steps), lambda j, i: values[j, i])


def grid_shape(line: Line, rows: float, columns: float) -> tuple[int, int]:
    shape = [line.whole(count, 1, 2**31, "a number of rows or columns") for count in (rows, columns)]
    if shape[0] * shape[1] > MOST_NODES:
        line.refuse(f"{shape[0] * shape[1]:,} nodes", f"at most {MOST_NODES:,} in text; save it as a GeoTIFF")
    return shape[0], shape[1]


def node_values(file: TextFile, rows: int, columns: int, dummy: float | None) -> Array:
    expected = f"{rows} rows of {columns} nodes"
    numbers = file.numbers(rows * columns, expected)
    numbers.require_count(rows * columns, expected)
    values = numbers.values.reshape(rows, columns)
    values[values == float(NAN)] = np.nan
    if dummy is not None:  # the header often gives it to other digits than the rows
        values[abs(values - dummy) <= 1e-6 * abs(dummy)] = np.nan
    return values
