"""What every export holds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ...mesh import Array

if TYPE_CHECKING:
    from pyproj import CRS

VECTOR = "east", "north", "up"


@dataclass(frozen=True, eq=False)
class BlockModel:
    """`nodes` are increasing eastings, northings and elevations. `cells` are (up, north, east), and NaN in the air.

    A vector's components go by the names in `VECTOR`. `readings` have a value for each row of `stations`.
    """

    name: str
    nodes: tuple[Array, ...]
    cells: Mapping[str, Array]
    crs: "CRS | None" = None
    stations: Array | None = None
    readings: Mapping[str, Array] = field(default_factory=dict)

    @property
    def ground(self) -> Array:
        return np.asarray(np.isfinite(next(iter(self.cells.values()))))

    @property
    def is_vector(self) -> bool:
        return VECTOR[0] in self.cells

    def regular(self) -> "BlockModel":
        """The longest run of equal cells along each axis."""
        east, north, up = spans = [_longest_even_run(np.diff(along)) for along in self.nodes]
        nodes = tuple(along[span.start : span.stop + 1] for along, span in zip(self.nodes, spans))
        cells = {name: np.ascontiguousarray(values[up, north, east]) for name, values in self.cells.items()}
        return replace(self, nodes=nodes, cells=cells)


def _longest_even_run(widths: Array) -> slice:
    """Of runs equally long, the one of the finest cells."""
    starts = np.flatnonzero(np.r_[True, ~np.isclose(widths[1:], widths[:-1], rtol=1e-6), True])
    best = np.lexsort((widths[starts[:-1]], -np.diff(starts)))[0]
    return slice(starts[best], starts[best + 1])
