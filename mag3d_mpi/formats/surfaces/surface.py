"""A surface of any format."""

from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...mesh import FARTHEST, Array
from ..text import FilePath

MOST_VERTICES = 5_000_000


@dataclass(frozen=True, eq=False)
class Surface:
    """Vertices as rows of x, y and elevation, and triangles as rows of three of them. Contours have no triangles."""

    path: FilePath
    vertices: Array
    triangles: Array
    units: tuple[str, str] = "", ""  # in plan, and of height

    @classmethod
    def joined(cls, path: FilePath, vertices: Array, triangles: Array, units: tuple[str, str]) -> "Surface":
        """With one vertex for each place, so that neighbouring triangles share theirs."""
        if not len(vertices):
            raise InputError(f"{path}: found no faces, lines or points, expected a surface")
        if not (abs(vertices) < FARTHEST).all():
            raise InputError(f"{path}: found a vertex out of range, expected map coordinates")
        vertices, index = np.unique(vertices, axis=0, return_inverse=True)
        triangles = index.ravel()[triangles.reshape(-1, 3)]
        return cls(path, vertices, triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)], units)

    def edges(self) -> tuple[Array, Array]:
        """Pairs of vertices, and how many triangles share each."""
        ends = np.sort([self.triangles.ravel(), np.roll(self.triangles, 1, axis=1).ravel()], axis=0)
        keys, counts = np.unique(ends[0] * len(self.vertices) + ends[1], return_counts=True)
        return np.transpose(divmod(keys, len(self.vertices))), counts

    @property
    def is_closed(self) -> bool:
        return bool(len(self.triangles) and (self.edges()[1] % 2 == 0).all())
