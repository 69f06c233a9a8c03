"""What the page and the printed plots both show, as plain arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..datum import GRADIENTS, NAMES
from ..mesh import Array, Mesh
from ..terrain import Terrain
from .run import Run

BODY = 0.1  # of a true model's largest value, above which a cell is in a body
_MARGIN = 1 / 60  # of a map's longer side
_GAP_SAMPLES = 240  # along that side
_MOST_MAPS, _MOST_HOLES = 3, 12
_LINE_JUMP, _LEAST_ON_LINE = 4, 5  # usual steps between two lines; stations on the usual line
_DIRECTIONS = {(90, 0): "down", (0, 0): "north", (0, 90): "east"}


@dataclass(frozen=True, eq=False)
class Layer:
    """One quantity of a map. Its colours run from `least`, or else from `-limit`, to `limit`."""

    title: str
    unit: str
    values: Array
    limit: float
    least: float | None = None
    note: str = ""
    is_field: bool = False  # observed or predicted, which share a scale

    @property
    def range(self) -> tuple[float, float]:
        return -self.limit if self.least is None else self.least, self.limit


@dataclass(frozen=True, eq=False)
class DataMap:
    """Layers with a value for each station of `plan`. A place shows its nearest station, if one is within `reach`."""

    component: str
    plan: Array
    margin: float
    layers: list[Layer]

    @property
    def extent(self) -> Array:
        """West and east, then south and north."""
        return np.c_[self.plan.min(axis=0) - self.margin, self.plan.max(axis=0) + self.margin]

    @cached_property
    def reach(self) -> float:
        """Far enough to fill between lines, and to leave real gaps blank."""
        return max(2.5 * float(np.median(self.pixels(_GAP_SAMPLES)[2])), 0.75 * self.margin)

    @cached_property
    def tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.plan, balanced_tree=False, compact_nodes=False)

    def pixels(self, count: int) -> tuple[Array, Array, Array, Array]:
        """Eastings and northings, `count` on the longer side, then the nearest station's distance and index."""
        pixel = np.ptp(self.extent, axis=1).max() / count
        east, north = (np.arange(low, high + pixel / 2, pixel) for low, high in self.extent)
        distance, nearest = self.tree.query(np.stack(np.meshgrid(east, north), -1))
        return east, north, distance, nearest

    @cached_property
    def lines(self) -> list[Array]:
        """The stations of each line in the order read; or, if they are in no order, of strips from west to east."""
        steps = np.diff(self.plan, axis=0)
        lengths = np.hypot(*steps.T)
        if lengths.any():
            usual = np.median(lengths[lengths > 0])
            jumps = lengths > _LINE_JUMP * usual
            # Lines flown to and fro may join with no jump; the way before the join is against the way after it.
            turns = (steps[:-2] * steps[2:]).sum(axis=1) < -0.5 * lengths[:-2] * lengths[2:]
            jumps[1:-1] |= turns & ~jumps[:-2] & ~jumps[2:]
            lines = [line for line in np.split(np.arange(len(self.plan)), np.flatnonzero(jumps) + 1) if len(line) > 1]
            if lines and np.median([len(line) for line in lines]) >= _LEAST_ON_LINE:
                return lines
        strips = np.array_split(np.argsort(self.plan[:, 1], kind="stable"), round(len(self.plan) ** 0.5))
        return [strip[np.argsort(self.plan[strip, 0], kind="stable")] for strip in strips]


@dataclass(frozen=True, eq=False)
class Profile:
    """One component down one hole."""

    component: str
    elevations: Array
    observed: Array | None
    predicted: Array | None
    unit: str = "nT"


def core_of(mesh: Mesh) -> tuple[slice, slice]:
    """The north and east cells that are not padding."""
    north, east = (np.flatnonzero(widths <= 1.05 * np.quantile(widths, 0.4)) for widths in (mesh.north, mesh.east))
    return slice(north[0], north[-1] + 1), slice(east[0], east[-1] + 1)


def peak_cell(run: Run) -> tuple[int, int, int]:
    """The (north, east, down) index of the strongest cell in the core."""
    north, east = core_of(run.mesh)
    core = np.nan_to_num(abs(run.values[north, east]))
    j, i, k = np.unravel_index(core.argmax(), core.shape)
    return int(j + north.start), int(i + east.start), int(k)


def colour_range(run: Run) -> tuple[float, float]:
    """From zero, or about it if the model is much below it; a few extreme cells do not set the scale."""
    sizes = abs(run.values)
    sizes = sizes[~np.isnan(sizes)]
    strong = np.quantile(sizes[sizes >= 0.1 * sizes.max()], 0.99)
    # In a whole survey one ore body would leave all else dark.
    high = float(np.clip(np.quantile(sizes, 0.9995, overwrite_input=True), strong / 4, strong)) or 1e-6
    return -high if np.nanmin(run.values) < -0.1 * high else 0.0, high


def _components(run: Run, chosen: Array) -> list[tuple[str, Array]]:
    """The chosen data by their names, or else by their direction, the commonest first."""
    assert run.survey
    survey, field = run.survey, run.survey.field
    if survey.codes is not None:
        return [(str(NAMES[code]), chosen[survey.codes[chosen] == code]) for code in np.unique(survey.codes[chosen])]
    angles = np.broadcast_to(survey.angles, (len(survey), 2))[chosen].round(1)
    # As complex numbers the pairs sort many times quicker than as rows.
    distinct, which, counts = np.unique(angles @ (1, 1j), return_inverse=True, return_counts=True)
    pairs = np.c_[distinct.real, distinct.imag]
    if counts.max(initial=0) < 3 < len(pairs):  # every reading has its own direction, as in a tool's frame
        return [("mixed directions", chosen)]
    groups = []
    for n in np.argsort(-counts, kind="stable"):
        total = np.allclose(pairs[n], (field.inclination, field.declination), atol=0.06)
        name = (
            "total field"
            if total
            else _DIRECTIONS.get(tuple(pairs[n]), "inclination {:g}, declination {:g}".format(*pairs[n]))
        )
        groups.append(("amplitude" if survey.amplitude else name, chosen[which.ravel() == n]))
    return groups


def _underground(run: Run) -> Array:
    assert run.survey
    burial, plan = run.terrain.burial(run.survey.stations), run.survey.stations[:, :2]
    # A hole's first readings lie in the top cell, straight above its others.
    collars = np.isin(plan @ (1, 1j), plan[run.terrain.in_boreholes(run.survey.stations)] @ (1, 1j))
    return np.asarray((burial > 1) | ((burial > 0) & collars))


def data_maps(run: Run) -> list[DataMap]:
    """Once there is a prediction they show the fit, and before that the heights and deviations."""
    if run.survey is None:
        return []
    maps, named = [], run.survey.codes is not None
    for component, rows in _components(run, np.flatnonzero(~_underground(run)))[: None if named else _MOST_MAPS]:
        plan, unit = run.survey.stations[rows, :2], "nT/m" if component in GRADIENTS else "nT"
        margin = _MARGIN * max(np.ptp(plan, axis=0).max(), run.mesh.east.min())
        fields = {"Observed": run.survey.data, "Predicted": run.predicted}
        known = {title: values[rows] for title, values in fields.items() if values is not None}
        limit = max((_limit(values, 0.995) for values in known.values()), default=1)
        layers = [Layer(title, unit, values, limit, is_field=True) for title, values in known.items()]
        layers += _input_layers(run, rows, unit) if run.predicted is None else _residual_layers(run, rows, unit)
        maps.append(DataMap(component, plan, margin, layers))
    return [found for found in maps if found.layers]


def _limit(values: Array, share: float) -> float:
    """A small survey's peaks are few stations, and must not be clipped as a large one's outliers are."""
    return float(np.quantile(abs(values), share if len(values) * (1 - share) > 10 else 1)) or 1.0


def _residual_layers(run: Run, rows: Array, unit: str) -> list[Layer]:
    if run.survey is None or run.survey.data is None or run.predicted is None:
        return []
    sign, left = "observed \N{MINUS SIGN} predicted", (run.survey.data - run.predicted)[rows]
    layers = [Layer("Residual", unit, left, _limit(left, 0.99), note=sign)]
    if (residuals := run.residuals) is not None:
        own = residuals[rows]
        misfit = f" (misfit {np.mean(own**2):.2f})" * (run.survey.codes is not None)
        layers.append(Layer("Normalized residual" + misfit, "deviations", own, max(_limit(own, 0.99), 3), note=sign))
    return layers


def _input_layers(run: Run, rows: Array, unit: str) -> list[Layer]:
    assert run.survey

    def spread(title: str, unit: str, values: Array) -> Layer:
        low, high = np.quantile(values, (share := 0.002 * (len(values) > 5000), 1 - share))
        slack = 0 if high - low > 1e-6 * abs(high) else 0.1 * abs(high) or 1
        note = f"{high:g} {unit} throughout" * bool(slack and np.allclose(values, high))
        return Layer(title, unit, values, float(high + slack), float(low - slack), note)

    stations = run.survey.stations[rows]
    layers = [spread("Sensor elevation", "m", stations[:, 2])]
    if run.has_mesh:
        layers.append(spread("Height above the ground", "m", stations[:, 2] - _ground_under(run, stations)))
    return layers + ([] if run.survey.deviations is None else [spread("Deviation", unit, run.survey.deviations[rows])])


def _ground_under(run: Run, stations: Array) -> Array:
    from scipy.ndimage import map_coordinates

    surface = run.mesh.nodes[2][run.terrain.air_cells] if run.surface is None else run.surface
    columns = [np.interp(stations[:, n], run.mesh.centres[n], np.arange(len(run.mesh.centres[n]))) for n in (1, 0)]
    return np.asarray(map_coordinates(surface, columns, order=1, mode="nearest"))


def borehole_profiles(run: Run) -> dict[str, list[Profile]]:
    """Underground stations that follow one another closely count as a hole."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    if run.survey is None or not (rows := np.flatnonzero(_underground(run))).size:
        return {}
    places, which = np.unique(run.survey.stations[rows], axis=0, return_inverse=True)
    tree = KDTree(places)
    step = np.median(tree.query(places, 2)[0][:, 1]) if len(places) > 1 else 0
    pairs = tree.query_pairs(2.5 * step, output_type="ndarray")
    count, labels = csgraph.connected_components(coo_array((np.ones(len(pairs)), pairs.T), (len(places),) * 2), False)
    holes: dict[str, list[Profile]] = {}
    for label in np.argsort(-np.bincount(labels), kind="stable")[: min(count, _MOST_HOLES)]:
        inside = rows[labels[which.ravel()] == label]
        inside = inside[np.argsort(-run.survey.stations[inside, 2], kind="stable")]
        title, gradients = (
            "Hole at {:.0f} E, {:.0f} N".format(*run.survey.stations[inside[0]]),
            run.survey.gradients[inside],
        )
        for kind, unit, alike in ("", "nT", inside[~gradients]), (", gradients", "nT/m", inside[gradients]):
            for name, part in _components(run, alike)[: None if kind else 6] if len(alike) else ():
                readings = [None if data is None else data[part] for data in (run.survey.data, run.predicted)]
                holes.setdefault(title + kind, []).append(
                    Profile(name, run.survey.stations[part, 2], readings[0], readings[1], unit)
                )
    return holes


def residual_histogram(residuals: Array) -> tuple[Array, Array, Array]:
    """Bin centres, counts, and the counts that unit Gaussian noise would give."""
    limit = max(float(np.quantile(abs(residuals), 0.999)), 4)
    counts, edges = np.histogram(np.clip(residuals, -limit, limit), 41, (-limit, limit))
    centres = (edges[1:] + edges[:-1]) / 2
    return centres, counts, len(residuals) * (edges[1] - edges[0]) * np.exp(-(centres**2) / 2) / np.sqrt(2 * np.pi)


def merged_cells(mesh: Mesh, most: int) -> Array:
    """The (north, east, down) sides of blocks that leave at most `most`. The axis with most cells is merged first."""
    steps = np.ones(3, int)
    while np.prod(-(-np.array(mesh.shape) // steps)) > most:
        steps[np.argmax(np.array(mesh.shape) / steps)] += 1
    return steps


def block_means(values: Array, strides: Sequence[int]) -> Array:
    """Over blocks with these sides along the first axes, leaving out the air."""
    if max(strides) == 1:
        return values
    ground = ~np.isnan(values)
    sums, counts = np.where(ground, values, 0), ground
    for axis, stride in enumerate(strides):
        if stride > 1:
            starts = np.arange(0, values.shape[axis], stride)
            sums, counts = np.add.reduceat(sums, starts, axis), np.add.reduceat(counts, starts, axis, np.int32)
    return np.where(counts, sums / np.maximum(counts, 1), np.nan)


def coarsened(mesh: Mesh, values: Array, most: int) -> tuple[Mesh, Array]:
    """Means over blocks of cells, leaving at most `most` of them."""
    steps = merged_cells(mesh, most).tolist()
    north, east, down = (
        np.add.reduceat(widths, np.arange(0, len(widths), step))
        for widths, step in zip((mesh.north, mesh.east, mesh.down), steps)
    )
    return Mesh(mesh.origin, east, north, down), block_means(values, steps)


def core_view(run: Run, values: Array) -> tuple[Mesh, Array]:
    """Without the padding at the sides."""
    mesh, (north, east) = run.mesh, core_of(run.mesh)
    origin = mesh.nodes[0][east.start], mesh.nodes[1][north.start], mesh.origin[2]
    return Mesh(origin, mesh.east[east], mesh.north[north], mesh.down), values[north, east]


def ground_view(terrain: Terrain, north: slice, east: slice, most: int) -> list[Array]:
    """Eastings, northings and the ground's elevations over these columns, at most `most` along a side."""
    mesh, air = terrain.mesh, terrain.air_cells[north, east]
    j, i = (np.linspace(0, count - 1, min(count, most)).round().astype(int) for count in air.shape)
    return [mesh.centres[0][east][i], mesh.centres[1][north][j], mesh.nodes[2][air[np.ix_(j, i)]].round(2)]
