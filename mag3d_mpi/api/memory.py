"""Bytes that a rank needs, above the interpreter's own. The counts of arrays are from the code."""

from dataclasses import dataclass

from ..engines.wavelet.matrix import BLOCK_ENTRIES, MatrixHeader

INTERPRETER = 140e6  # with NumPy, Numba and MPI loaded
_BLOCK = 8 * BLOCK_ENTRIES


@dataclass(frozen=True)
class JobSize:
    """`nonzeros` and `used_columns` are of the whole matrix."""

    rows: int
    cells: int
    components: int = 1
    nonzeros: float = 0
    used_columns: float = 0

    @classmethod
    def of(cls, header: MatrixHeader, nonzeros: float = 0, used_columns: float = 0) -> "JobSize":
        return cls(header.rows, header.terrain.mesh.size, header.components, nonzeros, used_columns)

    @property
    def file_bytes(self) -> float:
        return (
            8 * self.nonzeros
            + (8 if self.components == 1 else 32) * self.cells
            + 4 * self.used_columns
            + 48 * self.rows
        )

    def building(self, threads: int, root: bool) -> float:
        """Every rank holds whole float32 rows: their scales, sums, and a row and more sums a thread."""
        arrays = 4 * (2 + threads * (1 + self.components)) * self.cells
        whole = (24 if self.components == 1 else 80) * self.cells if root else 0
        return arrays + whole + (3 if root else 2) * min(_BLOCK, 8 * self.nonzeros or _BLOCK) + 100 * self.rows

    def inverting(self, ranks: int, threads: int, root: bool, streamed: bool = False) -> float:
        rows = min(8 * self.nonzeros / ranks, 2 * _BLOCK) if streamed else 8 * self.nonzeros / ranks
        vectors = 8 * (26 if self.components == 1 else 100) * self.cells / ranks
        whole = 20 * self.components * self.cells + min(_BLOCK, 8 * self.nonzeros) if root else 0
        return rows + vectors + whole + 8 * (3 + threads) * self.used_columns + 300 * self.rows


BUILDING_REMEDY = "each rank and thread holds whole rows, so use fewer of them a host, or fewer cells"
INVERTING_REMEDY = (
    "use more hosts, fewer cells or data, or a larger compression error; "
    "`mag3d plan` predicts the memory for any number of ranks"
)
