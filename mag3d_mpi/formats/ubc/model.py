"""Files with values for each cell: models, bounds, active cells and weights."""

import logging

import numpy as np
from numpy.typing import ArrayLike

from ...engines.header import WEIGHT_RANGE
from ...mesh import Array, Mesh
from ...survey import LARGEST
from ...terrain import Terrain
from ..atomic import replacing
from ..digits import as_lines, scientific
from ..nodata import no_data
from ..tokens import FilePath, Numbers, TextFile

log = logging.getLogger(__name__)

AIR, AIR_VERSION_4, AIR_WEIGHT = -100.0, -1.0, 1e-20
_LEAST_DUMMY = 98
_BLOCK = 1 << 14
_SHORTEST_RUN = 10  # on average, for runs to be the quicker to write


def read_cells(path: FilePath, mesh: Mesh, columns: int = 1) -> Numbers:
    """The values of a model-like file, which can still name the line of each."""
    expected = f"{'one' if columns == 1 else columns} for each of {mesh}"
    return _read_values(path, mesh.size * columns, expected)


def _read_values(path: FilePath, count: int, expected: str) -> Numbers:
    file = TextFile(path)
    file.skip_titles()
    numbers = file.numbers(count, expected)
    numbers.require_count(count, expected)
    return numbers


def read_values(path: FilePath) -> Array:
    """The values of a model-like file whose mesh is not known yet."""
    file = TextFile(path)
    file.skip_titles()
    return file.numbers(10**8, "a model").values


def read_model(path: FilePath, mesh: Mesh, columns: int = 1) -> Array:
    """Read a model in file order: shape (cells,), or (cells, 3) for a vector model with `columns=3`.

    Air keeps the mark that the file gives it, usually -100.
    """
    numbers = read_cells(path, mesh, columns)
    values = numbers.values
    if (dummies := _dummies(values)).any():
        first = int(dummies.argmax())
        log.warning(
            "%s:%d: %.12g looks like a dummy value; air is %g", path, numbers.line(first).number, values[first], AIR
        )
    return values if columns == 1 else values.reshape(-1, columns)


def read_ground_model(path: FilePath, terrain: Terrain, columns: int = 1) -> Array:
    """A model with zero in the terrain's air cells and in those that the file marks as air."""
    numbers = read_cells(path, terrain.mesh, columns)
    model = numbers.values.reshape(-1, columns)
    model[~terrain.ground().ravel()] = 0
    numbers.require(~_dummies(model), f"a susceptibility, not a dummy value; mark air as {AIR:g}")
    marked = air_marks(model)
    if marked.any():
        log.info("%s: %d cells marked as air count as zero", path, marked.sum())
    model[marked] = 0
    _warn_of_unmarked_air(path, model, marked, terrain)
    return model[:, 0] if columns == 1 else model


def _dummies(model: Array) -> Array:
    """No rock is as negative as the shortest dummy, -99, nor as positive as a run of nines."""
    dummies = ((model < -_LEAST_DUMMY) & (model != AIR)) | (model > LARGEST)
    if model.max() > _LEAST_DUMMY:
        dummies |= no_data(np.where(model == AIR, 0, model).ravel()).reshape(model.shape)
    return np.asarray(dummies)


def air_marks(model: Array) -> Array:
    """Cells marked -100, and those marked -1 in a scalar model with no other negative value."""
    values = model.reshape(len(model), -1)
    marked = values == AIR
    if values.shape[1] == 1 and (marked | (values == AIR_VERSION_4) | (values >= 0)).all():
        marked = values < 0
    return np.asarray(marked.any(axis=1))


def _warn_of_unmarked_air(path: FilePath, model: Array, marked: Array, terrain: Terrain) -> None:
    """Version 4's air cannot be told from rock in a model with other negative values."""
    if model.shape[1] > 1 or not (suspect := model.reshape(terrain.mesh.shape) == AIR_VERSION_4).any():
        return
    on_top = np.logical_and.accumulate(suspect | marked.reshape(suspect.shape) | ~terrain.ground(), axis=2)
    if count := np.count_nonzero(suspect & on_top):
        log.warning(
            "%s: %d cells of -1 fill the tops of their columns, and may be air. They count as rock, since the model "
            "has other negative values; give the topography, or mark air as -100", path, count,
        )  # fmt: skip


def read_cell_weights(path: FilePath, terrain: Terrain) -> Array:
    """Depth or distance weights, which must be positive in the ground. The air gets zero."""
    numbers = read_cells(path, terrain.mesh)
    weights, ground = numbers.values, terrain.ground().ravel()
    numbers.require(
        ~ground | ((weights > AIR_WEIGHT) & (weights <= LARGEST)),
        "a positive weight in a ground cell; were the weights made with other topography?",
    )
    if weights.max() > _LEAST_DUMMY:
        numbers.require(~no_data(np.where(ground, weights, np.nan)), "a weight, not a dummy value")
    largest = weights.max(where=ground, initial=0)
    numbers.require(~ground | (weights >= WEIGHT_RANGE * largest), f"at least {WEIGHT_RANGE:g} of the largest weight")
    weights[~ground] = 0
    return weights.reshape(terrain.mesh.shape)


def read_term_weights(path: FilePath, terrain: Terrain) -> Array:
    """The objective's weights, (4, north, east, down): on each cell, and its east, north and lower face."""
    ground = terrain.ground()
    used = [ground, ground[:, 1:] & ground[:, :-1], ground[1:] & ground[:-1], ground[..., 1:] & ground[..., :-1]]
    sizes = [part.size for part in used]
    expected = f"{' + '.join(map(str, sizes))} for the cells and their east, north and vertical faces"
    numbers = _read_values(path, sum(sizes), expected)
    values = np.where(np.concatenate([part.ravel() for part in used]), numbers.values, 0)
    numbers.require((values >= 0) & (values <= LARGEST), "a weight of zero or more in the ground")
    weights = np.zeros((4, *ground.shape))
    for term, part, mask in zip(weights, np.split(values, np.cumsum(sizes)[:-1]), used):
        term[tuple(map(slice, mask.shape))] = part.reshape(mask.shape)
    return weights


def write_term_weights(path: FilePath, weights: Array) -> None:
    """From the shape that `read_term_weights` gives. Most are 1, so each is written as short as it can be."""
    with replacing(path) as partial, partial.open("wb") as file:
        for part in weights[0], weights[1][:, :-1], weights[2][:-1], weights[3][..., :-1]:
            for plane in part:
                file.write(_short_lines(plane.ravel(), b"%.6g\n"))


def _short_lines(values: Array, style: bytes) -> bytes:
    """Each run of one value is formatted once."""
    starts = np.flatnonzero(np.r_[len(values) > 0, values[1:] != values[:-1]])
    runs = np.diff(starts, append=len(values))
    return b"".join([style % value * run for value, run in zip(values[starts].tolist(), runs.tolist())])


def write_model(path: FilePath, model: ArrayLike, ground: Array | None = None, air: float = AIR) -> None:
    """Write a (cells,) or (cells, 3) model. Cells that are NaN or outside `ground` become `air`."""
    _write_cells(path, model, ground, air, False)


def write_zoned_model(path: FilePath, model: Array, ground: Array, air: float) -> None:
    """As `write_model`, for bounds and the like. Where they hold few values, each is as short as it can be."""
    _write_cells(path, model, ground, air, True)


def _write_cells(path: FilePath, model: ArrayLike, ground: Array | None, air: float, zoned: bool) -> None:
    values = np.asarray(model)
    values = values.reshape(-1, values.shape[1] if values.ndim == 2 else 1)
    rock = None if ground is None else ground.reshape(-1, 1)
    with replacing(path) as partial, partial.open("wb") as file:
        for start in range(0, len(values), _BLOCK):
            block = values[start : start + _BLOCK].astype(float)
            kept = ~np.isnan(block)
            if rock is not None:
                kept &= rock[start : start + _BLOCK]
            flat = np.where(kept, block, air).ravel()
            if zoned and len(flat) == len(block) and _SHORTEST_RUN * np.count_nonzero(np.diff(flat)) < len(flat):
                file.write(_short_lines(flat, b"%.8g\n"))
            else:
                file.write(as_lines(scientific(flat).reshape(len(block), -1)))
