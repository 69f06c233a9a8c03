"""The files and values that an inversion's control file gives cell by cell."""

from pathlib import Path

import numpy as np

from ...engines.header import MatrixHeader
from ...inversion.settings import Constraints, Locate, uniform
from ...mesh import Array
from ...terrain import Terrain
from .inversion_control import Given, InversionControl
from .model import read_cells, read_ground_model, read_term_weights


def read_constraints(control: InversionControl, header: MatrixHeader) -> tuple[Constraints, Locate]:
    """With the way to name the file and line of a value that proves wrong."""
    terrain, components = header.terrain, header.components
    bounds, columns = ([control.lower, control.upper], components) if control.upper else ([control.lower], 2)
    lower, upper = read_bounds(control, terrain, components)
    models = (
        read_given_model(given, terrain, components, header.survey.field.frame)
        for given in (control.initial, control.reference)
    )
    norms = [cell_values(given.source, terrain, 4, air=2) for given in control.norms] or [uniform([2] * 4)] * components
    weights = [uniform([1] * 4) if path is None else read_term_weights(path, terrain) for path in control.term_weights]

    def locate(name: str, place: tuple[int, ...]) -> str:
        if name in ("survey", "matrix"):
            maker = "magsen3d" if components == 1 else "mvisen"
            return str(control.observations) if name == "survey" else f"{control.matrix}; rerun {maker} for this survey"
        if name == "active":
            path, width, column = control.active, 1, 0
        else:
            givens = (
                bounds if name == "lower" else [control.norms[place[0]] if name == "norms" else getattr(control, name)]
            )
            path = next((given.source for given in givens if isinstance(given.source, Path)), None)
            rows = {"norms": (4, 0), "dips": (2, 0), "lower": (columns, place[0])}
            width, column = rows.get(name, (components, place[0]))
        index = int(np.ravel_multi_index(place[-3:], terrain.mesh.shape)) * width + column
        line = read_cells(path, terrain.mesh, width).line(index) if path else givens[0].line
        return f"{line.path}:{line.number}"

    constraints = Constraints(
        next(models), next(models), lower, upper,
        cell_values(control.active or (1.0,), terrain, 1, air=0)[0],
        np.array(np.broadcast_arrays(*weights)), np.array(np.broadcast_arrays(*norms)),
        cell_values(control.dips.source, terrain, 2, air=0) if control.dips else None,
    )  # fmt: skip
    return constraints, locate


def cell_values(source: Path | tuple[float, ...], terrain: Terrain, columns: int, air: float | None = None) -> Array:
    if not isinstance(source, Path):
        return uniform(source)
    values = terrain.by_component(read_cells(source, terrain.mesh, columns).values)
    return values if air is None else np.where(terrain.ground(), values, air)


def read_bounds(control: InversionControl, terrain: Terrain, components: int) -> list[Array]:
    if control.upper:
        return [cell_values(given.source, terrain, components) for given in (control.lower, control.upper)]
    return np.split(cell_values(control.lower.source, terrain, 2), 2)


def read_given_model(given: Given, terrain: Terrain, components: int, frame: Array) -> Array:
    """A vector file's east, north and down become the P, S and T of `frame`."""
    if not isinstance(given.source, Path):
        return uniform(given.source)
    model = read_ground_model(given.source, terrain, components)
    return terrain.by_component(model if model.ndim == 1 else model @ frame.T)
