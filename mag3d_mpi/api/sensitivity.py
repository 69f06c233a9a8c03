"""The sensitivity matrix as a SciPy operator."""

from contextlib import ExitStack, closing
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from ..engines.header import Compression, MatrixHeader
from ..errors import InputError
from ..formats.stored.matrix import MatrixFile
from ..formats.tokens import FilePath
from ..jobs.load import Matrix, load_matrix
from ..jobs.review import review_survey
from ..jobs.sense import sense
from ..mesh import Array, Mesh
from ..physics.weighting import Weighting
from ..survey import Survey
from ..terrain import Terrain
from .arguments import communicator, logging_once, per_cell


class Sensitivity(LinearOperator):  # type: ignore[misc]
    """G, spread over the ranks: `G @ model` gives data, and `G.T @ data` a model.

    A vector model is its (cells, 3) array of east, north and down, flattened. Amplitude data have three
    rows a station: the field east, north and down. Under MPI, products are collective.
    """

    def __init__(self, matrix: Matrix) -> None:
        self._matrix, self._operator, header = matrix, matrix.operator, matrix.header
        self._frame = header.survey.field.frame if header.components == 3 else np.eye(1)
        super().__init__(np.float64, (header.rows, header.width))

    @property
    def mesh(self) -> Mesh:
        return self._matrix.header.terrain.mesh

    @property
    def ground(self) -> Array:
        """Which cells are below the topography, (cells,)."""
        return self._matrix.header.terrain.ground().ravel()

    @property
    def nonzeros(self) -> int:
        """The entries stored: with the FAST engine, those of the near field."""
        return self._operator.entries

    @property
    def row_errors(self) -> Array:
        """Each row's relative error from compression, or with the FAST engine about the most that it can be."""
        return self._operator.row_errors.copy()

    def _matvec(self, model: Array) -> Array:
        slab, terrain = self._operator.slab, self._matrix.header.terrain
        cells = np.reshape(model, (*terrain.mesh.shape, -1))[slab.planes] @ self._frame.T
        return self._operator.matvec(np.where(terrain.ground(slab.planes), np.moveaxis(cells, -1, 0), 0.0).copy())

    def _rmatvec(self, data: Array) -> Array:
        return self._whole(self._operator.rmatvec(np.ravel(data))).ravel()

    def _whole(self, part: Array) -> Array:
        """The ranks' slabs as one (cells, components) array in east, north and down, on every rank."""
        slab = self._operator.slab
        whole = slab.comm.broadcast(slab.gather(part))
        return np.asarray(whole.reshape(len(whole), -1).T @ self._frame)


def build_sensitivity(
    mesh: Mesh,
    survey: Survey,
    *,
    topography: ArrayLike | None = None,
    vector: bool = False,
    weights: Literal["distance", "depth"] | ArrayLike | None = None,
    wavelet: str = Compression.wavelet,
    itol: int = Compression.itol,
    eps: float = Compression.eps,
    comm: Any = None,
    threads: int | None = None,
) -> Sensitivity:
    """Build the matrix in memory, as magsen3d does or, with `vector`, as mvisen does.

    `weights` defaults to distance weights; a vector matrix takes its own from the sensitivities.
    `wavelet="FAST"` chooses the matrix-free engine, which ignores `itol` and `eps`.
    With an mpi4py `comm`, every rank makes the same call, and keeps only its own rows.
    """
    ranks, compression = communicator(comm, threads), Compression(wavelet, itol, eps)
    if vector and weights is not None:
        raise InputError("a vector matrix takes its weights from the sensitivities, so give none")
    with logging_once(ranks):
        terrain = Terrain.of(mesh, topography)
        review_survey(terrain, survey)
        header = MatrixHeader(terrain, survey.with_data(None), 3 if vector else 1, compression)
        if weights is None or isinstance(weights, str):
            matrix = sense(ranks, header, Weighting(weights or "distance")).matrix  # type: ignore[arg-type]
        else:
            matrix = sense(ranks, header, lambda: per_cell("the weights", weights, terrain, 1)[0]).matrix
        assert matrix
        return Sensitivity(matrix)


def read_sensitivity(path: FilePath, *, comm: Any = None, threads: int | None = None) -> Sensitivity:
    """Load a matrix file from magsen3d or mvisen. Only rank 0 reads it."""
    ranks = communicator(comm, threads)
    with logging_once(ranks), ExitStack() as stack:
        return Sensitivity(load_matrix(ranks, ranks.on_root(lambda: stack.enter_context(closing(MatrixFile(path))))))
