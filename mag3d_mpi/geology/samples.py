"""Susceptibility samples, from points or from logs down holes, placed in the ground."""

import logging
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..formats.logged import Logged
from ..formats.tokens import FilePath, shown
from ..mesh import Array, Mesh
from ..terrain import Terrain
from .holes import Hole, by_hole, listed, read_holes
from .tables import PLACE, Rows, TableReader

log = logging.getLogger(__name__)

_MOST_WITHOUT_UNIT, _MOST_IN_ROCK = 1.0, 20.0  # SI; massive magnetite stays under the second
_LEAST_IN_ROCK = -1e-3  # SI: diamagnetism and a meter's drift stay above this
_PIECES_A_CELL = 4
_DEEPEST = 20_000.0  # metres: no hole is longer
_SLACK = 1e-3  # metres by which rounded intervals may overlap


@dataclass(frozen=True, eq=False)
class Samples:
    """`rows` has the source of each sample, and `cells` its cell in file order."""

    logged: Logged
    rows: Rows
    cells: Array


def read_samples(
    reader: TableReader,
    terrain: Terrain,
    path: FilePath,
    collars: FilePath | None,
    surveys: FilePath | None,
    convention: str | None,
) -> Samples:
    with reader.opened(path) as table:
        chosen = reader.find(table, ("hole", "from", "to", "depth", "susceptibility", *(() if collars else PLACE)))
        down = ("from", "to") if "from" in chosen or "depth" not in chosen else ("depth",)
        if not collars and {"hole", *down} <= set(chosen) and not set(PLACE) <= set(chosen):
            table.top.refuse("depths down holes", "their collars too; give --collars, and --surveys")
        required = (*(("hole", *down) if collars else PLACE), "susceptibility")
        used = {role: column for role, column in chosen.items() if role in (*required, "hole")}
        rows = _with_readings(reader.read(table, used, required))
    if collars:
        rows, places, lengths = _down_holes(rows, read_holes(reader, rows, collars, surveys, convention), terrain.mesh)
    else:
        rows.require_places()
        places, lengths = _settled(rows.places, terrain), _spacings(rows.places, terrain.mesh)
    cells = terrain.cells_of(places)
    _name_misses(rows, places, kept := cells >= 0, terrain.mesh, bool(collars))
    holes = rows["hole"] if "hole" in rows else np.full(len(rows), "", object)
    return Samples(Logged(holes, places, lengths, rows["susceptibility"]).only(kept), rows.only(kept), cells[kept])


def span(places: Array) -> str:
    """Where some places lie, for a message."""
    ends = zip(places.min(axis=0), places.max(axis=0), ("E", "N", "m elevation"))
    return ", ".join(f"{low:.0f}{f' to {high:.0f}' * bool(high - low >= 1)} {name}" for low, high, name in ends)


def span_of(mesh: Mesh) -> str:
    return span(np.transpose([nodes[[0, -1]] for nodes in mesh.nodes]))


def _with_readings(rows: Rows) -> Rows:
    role = "susceptibility"
    rows = rows.without(np.isnan(rows[role]), "has no susceptibility")
    option = "--units susceptibility=UNIT says which of SI, 1e-3SI, 1e-5SI, cgs and 1e-6cgs it is in"
    if role not in rows.scales:
        rows.require(role, rows[role] <= _MOST_WITHOUT_UNIT, f"a unit for so large a value; {option}")
        log.warning("%s: %s states no unit, and is taken as SI; %s", rows.path, rows.labels[role], option)
    rows.require(role, rows[role] <= _MOST_IN_ROCK, f"at most {_MOST_IN_ROCK:g} SI; {option}")
    rows = rows.without(rows[role] < _LEAST_IN_ROCK, "is more negative than any rock")
    log.info("%s: %d samples, from %.3g to %.3g SI", rows.path, len(rows), rows[role].min(), rows[role].max())
    return rows


def _down_holes(rows: Rows, holes: dict[str, Hole], mesh: Mesh) -> tuple[Rows, Array, Array]:
    """Intervals are cut into pieces short enough to be shared among the cells that they cross."""
    first, last = ("depth", "depth") if "depth" in rows else ("from", "to")
    for role in first, last:
        rows.require(role, (rows[role] >= 0) & (rows[role] < _DEEPEST), "a depth down the hole")
    rows.require(last, rows[last] >= rows[first], f"no less than {rows.labels[first]}")
    sources, places, lengths = [], [], []
    for name, own in by_hole(rows).items():
        own = own[np.lexsort((rows[last][own], rows[first][own]))]
        tops, bottoms = rows[first][own], rows[last][own]
        if (overlaps := tops[1:] < bottoms[:-1] - _SLACK).any():
            n = overlaps.argmax()
            rows.line(own[n + 1]).refuse(
                f"an interval of {shown(rows['hole'][own[0]])} that overlaps the one on line {rows.lines[own[n]]}",
                "each depth to be logged once",
            )
        counts = np.maximum(np.ceil((bottoms - tops) * _PIECES_A_CELL / mesh.smallest_side), 1).astype(int)
        interval = np.repeat(np.arange(len(own)), counts)
        pieces = ((bottoms - tops) / counts)[interval]
        order = np.arange(len(interval)) - (np.cumsum(counts) - counts)[interval]
        places.append(holes[name].at(tops[interval] + (order + 0.5) * pieces))
        lengths.append(pieces if pieces.all() else np.where(pieces > 0, pieces, _spacings(places[-1], mesh)))
        sources.append(own[interval])
        rows["hole"][own] = rows["hole"][own[0]]
    return rows.only(np.concatenate(sources)), np.concatenate(places), np.concatenate(lengths)


def _spacings(places: Array, mesh: Mesh) -> Array:
    """A spot reading stands for the rock as far as the next one, and for a cell at most. Repeats share that."""
    from scipy.spatial import KDTree

    distinct, which, repeats = np.unique(places, axis=0, return_inverse=True, return_counts=True)
    gaps = np.minimum(KDTree(distinct).query(distinct, 2)[0][:, 1], mesh.smallest_side)
    return np.asarray((gaps / repeats)[which.ravel()])


def _settled(places: Array, terrain: Terrain) -> Array:
    """The ground's cells stop up to a layer short of the surface, so an outcrop belongs to the cell below it."""
    mesh, (j, i, _) = terrain.mesh, terrain.mesh.columns_of(places)
    top = np.minimum(terrain.air_cells[j, i], len(mesh.down) - 1)
    height = places[:, 2] - mesh.nodes[2][top]
    outcrop = (height >= 0) & (height <= 1.5 * mesh.down[np.maximum(top - 1, 0)])
    return np.c_[places[:, :2], np.where(outcrop, mesh.nodes[2][top] - 0.01 * mesh.down[top], places[:, 2])]


def _name_misses(rows: Rows, places: Array, inside: Array, mesh: Mesh, down_holes: bool) -> None:
    if not inside.any():
        raise InputError(
            f"{rows.path}:{rows.lines[0]}: found every sample outside the mesh or in its air, at {span(places)}; "
            f"expected some in the ground within {span_of(mesh)}"
        )
    if not down_holes:
        rows.without(~inside, "lies outside the mesh or in its air")
        return
    holes = by_hole(rows).values()
    if missed := [own[0] for own in holes if not inside[own].any()]:
        log.warning(
            "%s:%d: left out, for missing the ground of the mesh: %s",
            rows.path, rows.lines[missed[0]], listed(rows["hole"][missed]),
        )  # fmt: skip
    if cut := [own[inside[own].argmin()] for own in holes if inside[own].any() and not inside[own].all()]:
        log.info(
            "%s:%d: partly outside the ground of the mesh: %s", rows.path, rows.lines[cut[0]], listed(rows["hole"][cut])
        )
