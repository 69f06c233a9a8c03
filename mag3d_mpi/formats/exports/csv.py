"""A table with a row for each ground cell: its centre, its sides and its values."""

from pathlib import Path

import numpy as np

from .block_model import BlockModel


def write_csv(path: Path, model: BlockModel) -> None:
    cells = np.nonzero(model.ground)
    centres = [((along[1:] + along[:-1]) / 2)[index] for along, index in zip(model.nodes, cells[::-1])]
    sides = [np.diff(along)[index] for along, index in zip(model.nodes, cells[::-1])]
    header = ",".join(["easting,northing,elevation,width_east,width_north,thickness", *model.cells])
    table = np.column_stack([*centres, *sides, *(values[cells] for values in model.cells.values())])
    np.savetxt(path, table, ["%.12g"] * 3 + ["%.8g"] * (3 + len(model.cells)), ",", header=header, comments="")
