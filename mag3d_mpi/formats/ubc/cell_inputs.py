"""The files and values that an inversion's control file gives cell by cell."""

from pathlib import Path

import numpy as np

from ...engines.header import MatrixHeader
from ...inversion.settings import CellInputs, uniform
from ...mesh import Array
from ...survey import LARGEST
from ...terrain import Terrain
from ..tokens import Line
from .inversion_control import Given, InversionControl
from .model import read_cells, read_ground_model, read_term_weights


def read_cell_inputs(control: InversionControl, header: MatrixHeader) -> CellInputs:
    terrain, components = header.terrain, header.components
    active = uniform(1) if control.active is None else _read_active(control.active, terrain)
    lower, upper = _bounds(control, terrain, components, active)
    norms = [_norms(given, terrain) for given in control.norms] or [uniform([2] * 4)] * components
    weights = [uniform([1] * 4) if path is None else read_term_weights(path, terrain) for path in control.term_weights]
    return CellInputs(
        initial=_model(control.initial, header),
        reference=_model(control.reference, header),
        lower=lower,
        upper=upper,
        active=active,
        term_weights=np.array(np.broadcast_arrays(*weights)),
        norms=np.array(np.broadcast_arrays(*norms)),
    )


def _model(given: Given, header: MatrixHeader) -> Array:
    if not isinstance(given.source, Path):
        if max(map(abs, given.source)) > LARGEST:
            given.line.refuse(given.line.text, "a susceptibility")
        return uniform(given.source)
    model = read_ground_model(given.source, header.terrain, header.components)
    return header.terrain.by_component(model if model.ndim == 1 else model @ header.survey.field.frame.T)


def _read_active(path: Path, terrain: Terrain) -> Array:
    numbers, ground = read_cells(path, terrain.mesh), terrain.ground().ravel()
    numbers.require(~ground | np.isin(numbers.values, (-1, 0, 1)), "1 (active), 0 or -1 (inactive)")
    if not (numbers.values[ground] == 1).any():
        numbers.line(0).refuse("no active cell in the ground", "at least one 1")
    return np.where(ground, numbers.values, 0).astype(np.int8).reshape(terrain.mesh.shape)


def _norms(given: Given, terrain: Terrain) -> Array:
    expected = "norms from 0 to 2"
    if not isinstance(given.source, Path):
        if not all(0 <= norm <= 2 for norm in given.source):
            given.line.refuse(" ".join(f"{norm:g}" for norm in given.source), expected)
        return uniform(given.source)
    numbers = read_cells(given.source, terrain.mesh, 4)
    norms = np.where(terrain.ground().reshape(-1, 1), numbers.values.reshape(-1, 4), 2)
    numbers.require((norms >= 0) & (norms <= 2), expected)
    return terrain.by_component(norms)


def _bounds(control: InversionControl, terrain: Terrain, components: int, active: Array) -> tuple[Array, Array]:
    givens, columns = ([control.lower, control.upper], components) if control.upper else ([control.lower], 2)
    files = [
        read_cells(given.source, terrain.mesh, columns) if isinstance(given.source, Path) else None for given in givens
    ]
    arrays = [
        terrain.by_component(file.values) if file else uniform(given.source) for given, file in zip(givens, files)
    ]
    lower, upper = arrays if control.upper else np.split(arrays[0], 2)
    wrong = ((lower > upper) | (lower > LARGEST) | (upper < -LARGEST)) & terrain.ground() & (active == 1)
    if wrong.any():
        component, *cell = place = np.unravel_index(wrong.argmax(), wrong.shape)
        index = int(np.ravel_multi_index(cell, terrain.mesh.shape) * columns + component)
        line: Line = next((file.line(index) for file in files if file), control.lower.line)
        low, high = (np.broadcast_to(bound, wrong.shape)[place] for bound in (lower, upper))
        line.refuse(
            f"the lower bound {low:g} and the upper bound {high:g}", "susceptibilities, the lower not above the upper"
        )
    return lower, upper
