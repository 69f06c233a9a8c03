"""What every engine offers. Nothing above this folder knows how G is stored."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from ..mesh import Array
from ..parallel.slab import Slab


class Operator(Protocol):
    """G, spread over the ranks, so every method is collective.

    Models are (components, planes, east, down) arrays on `slab`, and the air counts as zero. Vectors over the
    rows are whole on every rank.
    """

    slab: Slab
    model_shape: tuple[int, int, int, int]
    row_errors: Array  # each row's relative error, or a bound on it
    entries: int  # the numbers that it stores, over all ranks
    products: float  # made so far; one with G or its transpose alone counts a half

    def matvec(self, model: Array) -> Array: ...

    def rmatvec(self, rows: Array) -> Array: ...

    def normal(self, model: Array, factors: Array) -> Array:
        """J'J times the model, where a station's row of J is the sum of its rows times `factors`."""

    def row_norms(self, scale: Array) -> Array:
        """About each row's squared norm, after division by `scale`: the cell weights over their largest."""

    def dense_rows(self, chosen: Array) -> Iterator[Array]:
        """This rank's slab of each of a few rows."""


class Writer(Protocol):
    """The matrix file, which only rank 0 has."""

    def put(self, name: str, values: Array) -> None: ...

    def append(self, name: str, values: Array) -> None: ...


class Reader(Protocol):
    def get(self, name: str) -> Array: ...

    def pieces(self, name: str, spans: list[tuple[int, int]]) -> Iterator[Array]: ...


class Journal(Protocol):
    """The finished parts of a build, on rank 0's disk. A part is what was appended to the file, and some arrays."""

    def replay(self, writer: Any, inputs: int) -> Iterator[dict[str, Array]]:
        """Append the parts that a stopped build with this checksum of its inputs left, and yield their arrays."""

    def add(self, writer: Any, inputs: int, arrays: dict[str, Array]) -> None: ...


class Built(NamedTuple):
    """The operator, unless it went to a file; and on rank 0 the mean of |G| / V, if it came with the rows."""

    operator: Operator | None
    mean_sensitivity: Array | None = None


@dataclass(frozen=True)
class Costs:
    """Seconds on one core of the benchmark machine, and bytes. The ranks share those not said to be each's."""

    building: float  # seconds
    opening: float  # seconds before a program's first product
    product: float  # seconds for G'G
    product_each: float  # seconds more on each rank
    correcting: float  # seconds for a model's true data, where its own rows are not close enough
    summed: float  # bytes in each of a product's two Allreduces
    halo: float  # bytes between two neighbours, in a product
    file: float  # bytes
    held: float  # bytes of the operator
    held_each: float  # bytes more on each rank
    builder_each: float  # bytes on each rank while building
    remedy: str  # how to need less memory


class Engine(Protocol):
    """Made from a communicator and a `MatrixHeader`. Methods are collective, and only rank 0 gives `weights`."""

    format_version: int  # the oldest that can hold its files
    rough_weights: bool  # whether the sums behind the vector weights and sensitivity.txt may be 5% off

    def costs(self, weights: Array | None = None, samples: int = 0) -> Costs:
        """From the job's sizes, or more closely from so many rows."""

    def build(self, weights: Array | None, writer: Writer | None, journal: Journal | None) -> Built:
        """Into the file if there is a `journal`, which every rank gives, and else into memory."""

    def read_index(self, reader: Reader | None) -> None:
        """Read what `costs` and `open` need of a file, which is little."""

    def open(self, reader: Reader | None, scale: Array | None, streamed: bool = False) -> Operator:
        """`scale` is this rank's slab of the weights over their largest. A `streamed` one needs the file kept open."""
