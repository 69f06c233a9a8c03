"""A job's logged.csv: its susceptibility samples, desurveyed, in metres and SI."""

import csv
import io
import re
from dataclasses import dataclass

import numpy as np

from ..mesh import Array
from .atomic import replacing
from .text import FilePath, read_text
from .tokens import Line, shown, to_number

LOGGED = "logged.csv"
HEADER = "hole", "easting", "northing", "elevation", "length", "susceptibility"


@dataclass(frozen=True, eq=False)
class Logged:
    """The middle of each sample, and the length that it stands for. A sample from no named hole has an empty name."""

    holes: Array
    places: Array
    lengths: Array
    values: Array

    def only(self, kept: Array) -> "Logged":
        return Logged(self.holes[kept], self.places[kept], self.lengths[kept], self.values[kept])


def means(groups: Array, weights: Array, values: Array) -> Array:
    """Of each column of `values`, in each group."""
    return np.transpose([np.bincount(groups, weights * part) / np.bincount(groups, weights) for part in values.T])


def write_logged(path: FilePath, logged: Logged) -> None:
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(HEADER)
        for hole, numbers in zip(logged.holes, np.c_[logged.places, logged.lengths, logged.values].tolist()):
            # The apostrophe keeps a spreadsheet from running a name as a formula.
            name = re.sub(r"^(?=[=+\-@'])", "'", " ".join(hole.split()))
            writer.writerow([name, *(f"{x:.3f}" for x in numbers[:3]), *(f"{x:.6g}" for x in numbers[3:])])


def read_logged(path: FilePath) -> Logged:
    reader, holes, rows = csv.reader(io.StringIO(read_text(path))), [], []
    if tuple(header := next(reader, [])) != HEADER:
        Line(path, 1, "").refuse(shown(",".join(header)), ",".join(HEADER))
    for cells in filter(None, reader):
        numbers = [to_number(cell.strip()) for cell in cells[1:]]
        if len(cells) != len(HEADER) or None in numbers:
            Line(path, reader.line_num, "").refuse(shown(",".join(cells)), "a hole's name and five numbers")
        holes.append(cells[0].removeprefix("'"))
        rows.append(numbers)
    table = np.array(rows, float).reshape(-1, 5)
    return Logged(np.array(holes, object), table[:, :3], table[:, 3], table[:, 4])
