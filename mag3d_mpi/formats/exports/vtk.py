"""A VTK rectilinear grid, by pyevtk."""

import tempfile
from pathlib import Path

import numpy as np

from ..atomic import patiently
from .block_model import VECTOR, BlockModel


def write_vtk(path: Path, model: BlockModel) -> None:
    from pyevtk.hl import gridToVTK

    cells: dict[str, object] = {name: values.T for name, values in model.cells.items() if name not in VECTOR}
    cells["ground"] = model.ground.astype(np.uint8).T
    if model.is_vector:
        cells["magnetization"] = tuple(model.cells[name].T for name in VECTOR)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".", ignore_cleanup_errors=True) as folder:
        written = Path(gridToVTK(f"{folder}/model", *model.nodes, cellData=cells))  # the library picks the suffix
        patiently(written, lambda: written.replace(path))
