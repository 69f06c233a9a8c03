"""A model of a job's time and memory on any number of ranks. `docs/performance.md` checks it against real runs."""

import logging
import math
from dataclasses import dataclass, replace

from ..engines.fast.demag import DemagEngine
from ..engines.header import FAST, Compression, MatrixHeader
from ..engines.protocol import Costs
from ..errors import Mag3dError
from ..parallel import host
from ..parallel.communicator import Communicator
from ..progress import duration

log = logging.getLogger(__name__)

INTERPRETER = 140e6  # bytes, with NumPy, Numba and MPI loaded
USUAL_PRODUCTS, USUAL_PASSES = 300, 4
# Seconds on one core of the benchmark machine.
_START, _LAUNCH, _LOADING = 0.45, 0.3, 0.25  # a process; joining the others; the solver's kernels
_LUMPING, _LUMPS = 0.145e-6, 0.2  # a cell's sum over lumped stations, times the rows to this power
_VECTOR_SUMS = 2.5, 6.5  # times that, for a vector job's weights: rough, and close
_PREPARING = 300e-9  # an unknown's weights, bounds and stencil
_SOLVING = 10e-9  # an unknown's stencil and vector updates, in a product
_CHECKING = 150e-9  # an unknown's share of the exact rows that check a pass
_TEXT, _TEXT_ROW = 60e-9, 2e-6  # a line of a model file, and of an observations file
_MUCH, _NOTICED = 2.5, 20  # times quicker, and seconds saved, for the other engine to be worth a word
_MOST_HOSTS = 4096
_DISK = 1.5e-9  # a byte of a matrix or checkpoint


def solver_bytes(components: int, layered: bool = False, spherical: bool = False) -> int:
    """For each cell. The counts of arrays are from the code, and those for dips are measured."""
    plain, for_dips = (22, 50) if components == 1 else (90, 400 if spherical else 110)
    return 8 * (plain + layered * for_dips)


@dataclass(frozen=True)
class Network:
    latency: float  # seconds
    bandwidth: float  # bytes a second, into one host

    def allreduce(self, size: float, parties: int) -> float:
        """By reduce-scatter and allgather, as MPI libraries do for long vectors."""
        return 2 * (self.latency * math.ceil(math.log2(parties)) + size * (1 - 1 / parties) / self.bandwidth)


# Within a host, as measured; between hosts, nominal figures for 1 Gb/s and 100 Gb/s links.
SHARED_MEMORY = Network(1e-6, 2.5e9)
NETWORKS = {"ethernet": Network(50e-6, 110e6), "infiniband": Network(2e-6, 10e9)}


@dataclass(frozen=True)
class Cluster:
    ranks: int
    threads: int = 1
    ranks_a_host: int = 16
    network: Network = NETWORKS["ethernet"]

    @property
    def hosts(self) -> int:
        return -(-self.ranks // self.ranks_a_host)

    def allreduce(self, size: float) -> float:
        local = SHARED_MEMORY.allreduce(size, min(self.ranks, self.ranks_a_host))
        return local + self.network.allreduce(size, self.hosts)

    def between_neighbours(self, size: float) -> float:
        """A host has two neighbours, and its ranks' other messages stay inside it."""
        link = self.network if self.hosts > 1 else SHARED_MEMORY
        return min(self.ranks - 1, 2) * (4 * link.latency + size / link.bandwidth)

    def through_root(self, size: float) -> float:
        remote = size * (1 - 1 / self.hosts) / self.network.bandwidth
        return remote + size * (1 - 1 / self.ranks) / SHARED_MEMORY.bandwidth


@dataclass(frozen=True)
class Forecast:
    """`planes` counts the mesh's cells north, and `engine` has what the engine adds."""

    rows: int
    cells: int
    planes: int
    components: int
    engine: Costs
    cluster: Cluster
    layered: bool = False
    spherical: bool = False

    @classmethod
    def here(cls, comm: Communicator, header: MatrixHeader, engine: Costs) -> "Forecast":
        mesh, cluster = header.terrain.mesh, Cluster(comm.size, comm.team.threads, len(comm.neighbours))
        return cls(header.rows, mesh.size, len(mesh.north), header.components, engine, cluster)

    @property
    def file_bytes(self) -> float:
        return self.engine.file + (8 if self.components == 1 else 32) * self.cells + 24 * self.rows

    @property
    def _slab(self) -> float:
        """The busiest rank's share of the cells."""
        return math.ceil(self.planes / self.cluster.ranks) / self.planes

    def building_bytes(self, root: bool) -> float:
        """Above the interpreter's own. The counts of arrays are from the code."""
        whole = (24 if self.components == 1 else 60) * self.cells if root else 0
        return (
            self.engine.builder_each
            + whole
            + (16 if self.components == 1 else 100) * self.cells * self._slab
            + 250 * self.rows
        )

    def inverting_bytes(self, root: bool, streamed: bool = False) -> float:
        vectors = solver_bytes(self.components, self.layered, self.spherical) * self.cells
        whole = 20 * self.components * self.cells if root else 0
        return (
            (vectors + self.engine.held * (not streamed or not self.engine.file)) * self._slab
            + whole
            + self.engine.held_each
            + 300 * self.rows
        )

    def host_bytes(self) -> float:
        """On the host of rank 0, in the program that needs most."""
        others = min(self.cluster.ranks, self.cluster.ranks_a_host) - 1
        needs = (need(True) + others * need(False) for need in (self.building_bytes, self.inverting_bytes))
        return max(needs) + (1 + others) * INTERPRETER

    def seconds(self, products: int = USUAL_PRODUCTS, passes: int = USUAL_PASSES) -> dict[str, dict[str, float]]:
        """For each program, the time that goes to each kind of work."""
        engine, cluster, unknowns = self.engine, self.cluster, self.cells * self.components
        share, reading = self._slab / cluster.threads, _START + _LAUNCH * (cluster.ranks > 1) + _TEXT_ROW * self.rows
        model_file = _TEXT * unknowns + cluster.through_root(8 * unknowns)
        matrix_file = _DISK * self.file_bytes + cluster.through_root(self.file_bytes)
        product = (engine.product + _SOLVING * unknowns) * share + engine.product_each
        messages = 2 * cluster.allreduce(engine.summed) + 3 * cluster.allreduce(8)
        messages += cluster.between_neighbours(engine.halo + 8 * unknowns / self.planes)
        weighing, has_rows = _LUMPING * self.rows**_LUMPS * self.cells, bool(engine.building)
        summing = weighing * (_VECTOR_SUMS[has_rows] if self.components > 1 else not has_rows)
        besides = engine.opening + _PREPARING * unknowns + passes * (engine.correcting + _CHECKING * unknowns)
        return {
            "weights": {
                "computing": weighing * share * (self.components == 1),
                "files": (reading + model_file) * (self.components == 1),
            },
            "sensitivity": {
                "computing": engine.building / cluster.ranks / cluster.threads + summing * share,
                "files": reading + matrix_file + 2 * model_file,
            },
            "inversion": {
                "computing": _LOADING + products * product + besides * share,
                "files": reading + matrix_file + passes * (model_file + _DISK * 16 * unknowns + _TEXT_ROW * self.rows),
                "messages": products * messages + products / 4 * cluster.allreduce(8 * self.rows),
            },
        }

    @property
    def total_seconds(self) -> float:
        return sum(sum(parts.values()) for parts in self.seconds().values())


def require_room(comm: Communicator, header: MatrixHeader, costs: Costs, work: str, streamed: bool = False) -> None:
    """Refuse "the inversion", or any other work on the matrix, if it cannot fit, and say what would."""
    job = Forecast.here(comm, header, costs)
    need = job.inverting_bytes(comm.is_root, streamed) if work == "the inversion" else job.building_bytes(comm.is_root)
    if not (shortage := comm.memory_shortage(need)):
        return
    free = -comm.largest(-min(host.available_memory(), host.address_space_left() * len(comm.neighbours)))
    fits = f"about {float(f'{job.cells * min(free / job.host_bytes(), 0.9):.1g}'):,.0f} cells would fit"
    for hosts in (2**n for n in range(1, _MOST_HOSTS.bit_length())):
        if replace(job, cluster=replace(job.cluster, ranks=hosts * job.cluster.ranks_a_host)).host_bytes() <= free:
            fits += f", or these on {hosts} such hosts"
            break
    raise Mag3dError(f"{work} needs {shortage}; {fits}; {costs.remedy}")


def forecast(comm: Communicator, header: MatrixHeader, engine: str) -> Forecast:
    """Of the job on these ranks with another engine, or another wavelet."""
    header = replace(header, compression=Compression(engine))
    return Forecast.here(comm, header, header.engine(comm).costs())


def with_demag(comm: Communicator, header: MatrixHeader, job: Forecast) -> Forecast:
    """The matrix is built as before, and the inversion does not use its rows."""
    built = {name: getattr(job.engine, name) for name in ("building", "file", "builder_each")}
    return replace(job, engine=replace(DemagEngine(comm, header).costs(), **built))


def advise_on_engine(comm: Communicator, header: MatrixHeader, job: Forecast) -> None:
    if comm.agree(job.total_seconds) > _NOTICED:
        fast = header.compression.wavelet == FAST
        other = Compression.wavelet if fast else FAST
        if (seconds := forecast(comm, header, other).total_seconds) * _MUCH < job.total_seconds:
            log.log(
                logging.WARNING if fast else logging.INFO,
                "this job should take about %s as it is, and %s with %s on the control file's wavelet line",
                duration(job.total_seconds), duration(seconds), other,
            )  # fmt: skip
