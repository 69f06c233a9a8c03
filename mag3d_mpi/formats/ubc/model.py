"""Files with values for each cell: models, bounds, active cells and weights."""

import logging
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ...engines.wavelet.matrix import WEIGHT_RANGE
from ...mesh import Array, Mesh
from ...survey import LARGEST
from ...terrain import Terrain
from ..atomic import replacing
from ..tokens import FilePath, Numbers, TextFile

log = logging.getLogger(__name__)

AIR, AIR_VERSION_4, AIR_WEIGHT = -100.0, -1.0, 1e-20
_BLOCK = 1 << 15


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
    values = read_cells(path, mesh, columns).values
    return values if columns == 1 else values.reshape(-1, columns)


def read_ground_model(path: FilePath, terrain: Terrain, columns: int = 1) -> Array:
    """A model with zero in the terrain's air cells and in those that the file marks as air."""
    numbers = read_cells(path, terrain.mesh, columns)
    model = np.where(terrain.ground().reshape(-1, 1), numbers.values.reshape(-1, columns), 0)
    numbers.require(abs(model) <= LARGEST, "a susceptibility, not a dummy value")
    marked = air_marks(model)
    if marked.any():
        log.info("%s: %d cells marked as air count as zero", path, marked.sum())
    model[marked] = 0
    _warn_of_unmarked_air(path, model, marked, terrain)
    return model[:, 0] if columns == 1 else model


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
    largest = weights[ground].max()
    numbers.require(~ground | (weights >= WEIGHT_RANGE * largest), f"at least {WEIGHT_RANGE:g} of the largest weight")
    return np.where(ground, weights, 0).reshape(terrain.mesh.shape)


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


def write_model(path: FilePath, model: ArrayLike, ground: Array | None = None, air: float = AIR) -> None:
    """Write a (cells,) or (cells, 3) model. Cells that are NaN or outside `ground` become `air`."""
    values = np.asarray(model, float)
    values = values.reshape(-1, values.shape[1] if values.ndim == 2 else 1)
    with replacing(path) as partial, partial.open("wb") as file:
        for start in range(0, len(values), _BLOCK):
            block = values[start : start + _BLOCK]
            kept = ~np.isnan(block)
            if ground is not None:
                kept &= ground.reshape(-1, 1)[start : start + _BLOCK]
            file.write(_format_block(np.where(kept, block, air)))


def _format_block(block: Array) -> bytes:
    """The rows as ` -1.2345678E-04`, by table look-ups: twenty times faster than `np.savetxt`."""
    values = block.ravel()
    size = abs(values)
    if size.max() >= 9e98:
        return "".join(" ".join(f"{v:15.7E}" for v in row) + "\n" for row in block.tolist()).encode()
    heads, tails, exponents, scales = _tables()
    zero = size < 1e-98
    size[zero] = 1
    exponent = (np.log10(size) + (99 + 2e-8)).astype(np.intp)  # 9.99999996 rounds up to 1E+01
    digits = np.minimum(size * scales.take(exponent) + 0.5, 99_999_999).astype(np.intp)
    digits[zero] = 0
    head = digits // 10_000
    text = np.empty(len(values), [("head", "u8"), ("tail", "u4"), ("exponent", "u4")])
    text["tail"] = tails.take(digits - head * 10_000)
    text["head"] = heads.take(head + 10_000 * ((values < 0) & ~zero))
    text["exponent"] = exponents.take(exponent)
    # Each value starts with two blanks. Shifted by one, the first of them ends the value before.
    codes = np.empty(16 * len(values), np.uint8)
    codes[:-1] = text.view(np.uint8)[1:]
    codes.reshape(len(block), -1)[:, -1] = ord("\n")
    return codes.tobytes()


@cache
def _tables() -> tuple[Array, Array, Array, Array]:
    digits = (np.arange(10_000)[:, None] // (1000, 100, 10, 1) % 10 + ord("0")).astype(np.uint8, order="C")
    heads = np.full((2, 10_000, 8), ord(" "), np.uint8)
    heads[1, :, 2], heads[..., 4] = ord("-"), ord(".")
    heads[..., 3], heads[..., 5:] = digits[:, 0], digits[:, 1:]
    powers = np.arange(-99, 100)
    exponents = np.frombuffer("".join(f"E{power:+03d}" for power in powers).encode(), np.uint32)
    return heads.view(np.uint64).ravel(), digits.view(np.uint32).ravel(), exponents, 10.0 ** (7 - powers)
