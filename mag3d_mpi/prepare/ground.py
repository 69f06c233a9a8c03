"""The ground of a job, and its stations' elevations."""

import logging
from dataclasses import dataclass

import numpy as np

from ..mesh import Array, Mesh
from ..terrain import Terrain, distinct_points
from .choices import Choices
from .design import station_spacing
from .draping import FEW, Drape
from .plausibility import check_spikes, with_heights_told_apart
from .points import Points
from .topography import ground_of_survey, needed_points

log = logging.getLogger(__name__)

_LIFT = 0.01, 0.1  # of the top layer: the least and most that a lifted station stands above its cell
_ON_A_FACE = 1e-3  # metres


@dataclass(frozen=True, eq=False)
class Ground:
    """Flat at `level`, or a surface: that of --topo if `given`, and otherwise through the ground under the stations."""

    level: float | None = None
    surface: Drape | None = None
    given: bool = False

    def roughly(self, places: Array) -> Array:
        """Elevations at (east, north) places, close enough to design a mesh by."""
        if self.surface is None:
            return np.full(len(places), self.level)
        sparse = self.given and len(self.surface.points) <= FEW
        return self.surface.at(places)[0] if sparse else self.surface.nearest(places)

    def topography(self, mesh: Mesh, stations: Array) -> Array | None:
        if self.surface is None:
            corners = [(x, y, self.level) for x in mesh.nodes[0][[0, -1]] for y in mesh.nodes[1][[0, -1]]]
            return np.array(corners) if mesh.origin[2] > self.level else None
        return (
            needed_points(mesh, self.surface, stations) if self.given else ground_of_survey(mesh, self.surface.points)
        )


def find_ground(surveys: list[Points], terrain: Points | None, choices: Choices) -> tuple[Ground, list[Points]]:
    """Also the surveys, each with its `elevation`, and the ground `under` its stations."""
    if terrain is not None:
        log.info("ground: %s points from %s", f"{len(terrain):,}", terrain.path)
        check_spikes(terrain, "ground", terrain["ground"])
        ground = Ground(surface=Drape(_rows(terrain, "ground")), given=True)
    elif choices.ground is not None:
        log.info("ground: flat at %g m", choices.ground)
        ground = Ground(choices.ground)
    else:
        surveys = [_with_own_ground(points, choices.height) for points in surveys]
        own = [_rows(points, "under") for points in surveys if "under" in points]
        ground = Ground(surface=Drape(np.concatenate(own))) if own else _assumed_ground(surveys, choices.height)
    return ground, [_with_elevations(_with_under(points, ground), choices.height) for points in surveys]


def lifted(terrain: Terrain, stations: Array, under: Array) -> Array:
    """A cell is flat, so on a slope it may rise over a station that is above the ground. That goes just above it."""
    mesh, clearance = terrain.mesh, stations[:, 2] - under
    tops = mesh.nodes[2][terrain.air_cells]
    rows = np.flatnonzero((clearance > -_ON_A_FACE) & (stations[:, 2] < tops.max()))
    nudges = (_ON_A_FACE * np.array([x, y, 0]) for x in (-1, 1) for y in (-1, 1))
    top = np.max([tops[mesh.columns_of(stations[rows] + nudge)[:2]] for nudge in nudges], axis=0)
    buried = stations[rows, 2] < top - _ON_A_FACE
    if not buried.any():
        return stations
    rows, moved = rows[buried], stations.copy()
    moved[rows, 2] = np.ceil(1000 * (top[buried] + clearance[rows].clip(*np.multiply(_LIFT, mesh.down[0])))) / 1000
    log.warning(
        "%s of %s stations are above the ground but were inside its flat-topped cells, and are raised by up to %.3g m; "
        "a smaller --cell follows the slopes better",
        f"{len(rows):,}", f"{len(stations):,}", (moved[rows, 2] - stations[rows, 2]).max(),
    )  # fmt: skip
    return moved


def _rows(points: Points, height: str) -> Array:
    return np.c_[points["east"], points["north"], points[height]]


def own_ground(points: Points, height: float | None) -> Array | None:
    """Its elevation under the stations, if a survey tells it."""
    clearance = points.columns.get("radar", None if "l1" in points or points.inducing else height)
    if "ground" in points:
        return points["ground"]
    return points["elevation"] - clearance if "elevation" in points and clearance is not None else None


def _with_own_ground(points: Points, height: float | None) -> Points:
    if (under := own_ground(points, height)) is None:
        return points
    log.info("ground: from %s", "the topography column" if "ground" in points else "elevation less height above ground")
    if "ground" in points:
        check_spikes(points, "ground", under)
    return points.having(under=under)


def _assumed_ground(surveys: list[Points], height: float | None) -> Ground:
    """UBC observations say nothing of the ground, so it is laid a little under those that are not down a hole."""
    from scipy.spatial import KDTree

    stations = np.concatenate([_rows(points, "elevation") for points in surveys])
    stations = np.unique(stations, axis=0) if np.ptp(stations[:, 2]) else distinct_points(stations)
    # Ground is seldom steeper than one in two, and a hole is seldom flatter.
    top = stations
    while len(top) > 1:
        neighbours = top[KDTree(top).query(top, min(len(top), 9))[1]] - top[:, None]
        if not (sunk := (neighbours[..., 2] > 0.5 * np.hypot(*neighbours[..., :2].T).T + 1).any(axis=1)).any():
            break
        top = top[~sunk]
        if sunk.mean() < 0.01:
            break
    if height is None:
        height = float(f"{station_spacing(top) / 4:.2g}") if len(top) > 1 else 1.0
        log.warning(
            "the file does not give the ground, which is taken to lie %g m under the stations; "
            "give --topo, --ground or --height if it is known",
            height,
        )
    return Ground(surface=Drape(top - (0, 0, height))) if np.ptp(top[:, 2]) else Ground(float(top[0, 2]) - height)


def _with_under(points: Points, ground: Ground) -> Points:
    if "under" in points:
        return points
    if ground.surface is None:
        return points.having(under=np.full(len(points), ground.level))
    under, outside = ground.surface.at(np.c_[points["east"], points["north"]])
    if ground.given and outside.any():
        log.warning(
            "%d of %d stations lie outside the topography, and take its nearest point", outside.sum(), len(points)
        )
    return points.having(under=under)


def _with_elevations(points: Points, height: float | None) -> Points:
    points = with_heights_told_apart(points, height)
    for role in "elevation", "radar":
        if role in points:
            if "l1" not in points and not points.inducing:
                check_spikes(points, role, points[role])
            break
    if "elevation" not in points:
        clearance = points.columns.get("radar", height)
        assert clearance is not None
        log.info("station elevations: the ground plus the height above it")
        points = points.having(elevation=np.round(points["under"] + clearance, 3))
    return points.without("radar", "ground")
