"""Model space, split among the ranks by northing planes."""

from typing import Any

import numpy as np

from ..mesh import Array, Mesh
from .communicator import Communicator
from .threads import shares


class Slab:
    """This rank's planes of the mesh. Its arrays end in the axes (planes, east, down).

    With more ranks than planes, the last ranks hold none. `bounds` gives the ranks other shares than even ones.
    """

    def __init__(self, comm: Communicator, mesh: Mesh, bounds: list[int] | None = None) -> None:
        self.comm, self.mesh = comm, mesh
        self.bounds = bounds or shares(len(mesh.north), comm.size)
        self.planes = self._planes_of(comm.rank)
        self.shape = (self.planes.stop - self.planes.start, *mesh.shape[1:])
        self.size = self.shape[0] * self.shape[1] * self.shape[2]

    def _planes_of(self, rank: int) -> slice:
        return slice(self.bounds[rank], self.bounds[rank + 1])

    def scatter(self, whole: Array | None) -> Array:
        """Each rank's part of an array that rank 0 holds. One that is uniform along north stays so."""
        uniform = self.comm.broadcast(whole if whole is not None and whole.shape[-3] == 1 else None)
        if uniform is not None:
            return uniform[..., : self.shape[0], :, :]
        if not self.comm.is_root:
            return self.comm.receive(0)[0]
        assert whole is not None
        for rank in range(1, self.comm.size):
            self.comm.send(rank, [whole[..., self._planes_of(rank), :, :]])
        return whole if self.comm.size == 1 else whole[..., self.planes, :, :].copy()

    def gather(self, part: Array) -> Array:
        """The whole array on rank 0. The other ranks get back their own part."""
        if self.comm.size == 1:
            return part
        if not self.comm.is_root:
            self.comm.send(0, [part])
            return part
        whole = np.empty(part.shape[:-3] + self.mesh.shape, part.dtype)
        for rank in range(self.comm.size):
            whole[..., self._planes_of(rank), :, :] = self.comm.receive(rank)[0] if rank else part
        return whole

    def beside(self, part: Array) -> tuple[Array, Array]:
        """The planes just south and just north of this slab, which are zero beyond the mesh."""
        south, north = np.zeros((2, *part.shape[:-3], *part.shape[-2:]), part.dtype)
        partners: list[Any] = []
        if self.size and self.planes.start > 0:
            partners.append((self.comm.rank - 1, np.ascontiguousarray(part[..., 0, :, :]), south))
        if self.size and self.planes.stop < len(self.mesh.north):
            partners.append((self.comm.rank + 1, np.ascontiguousarray(part[..., -1, :, :]), north))
        self.comm.swap(partners)
        return south, north

    def across(self, part: Array, axis: int, side: int = 1) -> Array:
        """Each cell's neighbour to the east (0), north (1) or below (2), or zero beyond the mesh. A `side` of -1 gives
        the opposite neighbour."""
        result, (cells, neighbours) = np.zeros_like(part), (slice(-1), slice(1, None))[::side]
        if axis == 0:
            result[..., cells, :] = part[..., neighbours, :]
        elif axis == 2:
            result[..., cells] = part[..., neighbours]
        else:
            last = slice(-1, None) if side > 0 else slice(1)
            result[..., cells, :, :] = part[..., neighbours, :, :]
            result[..., last, :, :] = self.beside(part)[side > 0][..., None, :, :]
        return result
