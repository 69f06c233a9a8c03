"""The mesh file."""

import itertools
import math

import numpy as np

from ...mesh import FARTHEST, MOST_CELLS, SHORTEST, Mesh
from ..atomic import write_text
from ..tokens import FilePath, TextFile


def read_mesh(path: FilePath) -> Mesh:
    """Read a UBC tensor mesh."""
    file = TextFile(path)
    file.skip_titles(3)
    expected = "the numbers of cells east, north and down"
    first = file.line(expected)
    counts = [first.whole(n, 1, MOST_CELLS, expected) for n in first.numbers((3,), expected)]
    if math.prod(counts) > MOST_CELLS:
        first.refuse(f"{math.prod(counts):,} cells", f"at most {MOST_CELLS:,}")
    expected = "the easting, northing and elevation of the top south-west corner"
    second = file.line(expected)
    origin = second.numbers((3,), expected)

    expected = f"{' + '.join(map(str, counts))} cell widths, as line {first.number} says"
    widths = file.numbers(sum(counts), expected)
    on_line = widths.counts[widths.counts > 0].tolist()
    if on_line[:2] == [3, 1] and set(on_line[2:]) == {4} and widths.values[3] == len(on_line) - 2:
        widths.line(3).refuse("the cell list of an octree mesh", "a tensor mesh")
    widths.require_count(sum(counts), expected)
    if on_line != counts and sorted(on_line) == sorted(counts):
        widths.line(0).refuse(f"rows of {' + '.join(map(str, on_line))} widths", expected)
    widths.require((widths.values >= SHORTEST) & (widths.values < FARTHEST), "a positive width in metres")
    east, north, down = np.split(widths.values, np.cumsum(counts[:2]))
    with second.blamed():
        return Mesh(origin, east, north, down)


def write_mesh(path: FilePath, mesh: Mesh) -> None:
    """Write a UBC tensor mesh, without loss."""
    axes = mesh.east, mesh.north, mesh.down
    lines = [[str(len(widths)) for widths in axes], [repr(x) for x in mesh.origin.tolist()]]
    for widths in axes:
        runs = [(len(list(run)), width) for width, run in itertools.groupby(widths.tolist())]
        lines.append([f"{count}*{width!r}" if count > 1 else repr(width) for count, width in runs])
    write_text(path, "".join(" ".join(line) + "\n" for line in lines))
