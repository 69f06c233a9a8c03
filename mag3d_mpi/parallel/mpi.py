"""The communicator over mpi4py, and joining a job that a launcher started."""

import logging
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any, NoReturn, TypeVar

import numpy as np

from ..errors import LauncherMismatch, Mag3dError
from ..mesh import Array
from ..version import VERSION
from . import host
from .communicator import Communicator
from .launch import launcher, whole_setting

log = logging.getLogger(__name__)

T = TypeVar("T")

LARGEST_MESSAGE = 1 << 28  # bytes; MPI counts are 32-bit, so longer arrays go in pieces
DEFAULT_TIMEOUT = 900  # seconds
_SECONDS_TO_FAIL_TOGETHER = 20
_SECONDS_TO_ABORT = 5


def connect(require_mpi: bool, threads: int | None) -> Communicator:
    """The job that a launcher started this process in, or a lone process."""
    started = launcher()
    require_mpi = require_mpi or whole_setting("MAG3D_MPI") == 1
    if not require_mpi and (started is None or started.size == 1):
        return Communicator(threads)
    if not require_mpi and started and not started.wired:
        if not started.rank:
            log.warning(
                "srun set up no PMI, so each of its tasks runs alone; MAG3D_MPI=0 confirms that. For one job on "
                "all of them, use mpiexec or srun --mpi=pmix, or set MAG3D_MPI=1"
            )
        return Communicator(threads)
    library, timeout = installed_library(), whole_setting("MAG3D_TIMEOUT")
    timeout = DEFAULT_TIMEOUT if timeout is None else timeout
    mismatch = LauncherMismatch(
        f"started by {started and started.name}, but the MPI library is {library}, so each process would run "
        "the whole job alone; use the mpiexec that belongs to that library"
    )
    mpi = _load_mpi()
    # MPICH aborts under Open MPI's launcher before it can be asked for the job's size.
    if started and "Open MPI" in started.name and "MPICH" in library and "pmix" not in mpi.Get_library_version():
        raise mismatch
    with _alarm_after(timeout):
        if not mpi.Is_initialized():
            mpi.Init_thread(mpi.THREAD_FUNNELED)
    comm = MpiCommunicator(mpi.COMM_WORLD, threads)
    if started and comm.size == 1 and ((started.size or 1) > 1 or started.rank > 0):
        raise mismatch
    comm.watch(timeout)
    return comm


@contextmanager
def _alarm_after(seconds: int) -> Iterator[None]:
    """MPI waits for ever at its start for a rank that never came, and no Python thread runs meanwhile."""
    alarm = getattr(signal, "alarm", lambda _: 0)
    alarm(min(seconds, 10**9))
    try:
        yield
    finally:
        alarm(0)


def _load_mpi() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError, OSError) as error:
        windows = sys.platform == "win32"
        remedy = "install Microsoft MPI" if windows else "load your site's MPI module, install the [mpich] extra"
        raise Mag3dError(
            f"no MPI library could be loaded on {host.name()} ({str(error).splitlines()[0]}); {remedy}, "
            "or run the plain commands without a launcher"
        ) from None
    return MPI


def installed_library() -> str:
    """The MPI library's name and version. Asking does not start MPI."""
    with suppress(ImportError):  # these take effect only if nobody has loaded MPI yet
        import mpi4py

        mpi4py.rc.initialize, mpi4py.rc.finalize = False, False
    first = _load_mpi().Get_library_version().splitlines()[0].split(",")[0]
    return " ".join(first.replace("Version:", "").strip("\0").split())


@cache
def _copy_key() -> int:
    return int(_load_mpi().Comm.Create_keyval(delete_fn=lambda _comm, _key, copy: copy.Free()))


def private_copy(comm: Any) -> Any:
    """Keeps our messages apart from a caller's. MPI has few communicators, so each gets one copy, freed with it."""
    if comm.Get_attr(_copy_key()) is None:
        comm.Set_attr(_copy_key(), comm.Dup())
    return comm.Get_attr(_copy_key())


def require_one_version(comm: Communicator) -> None:
    """Ranks of different releases could misread each other's messages."""
    versions = comm.allgather(VERSION)
    if len(set(versions)) > 1:
        found = sorted({f"{version} on {seat.host}" for version, seat in zip(versions, comm.seats)})
        raise Mag3dError(f"the hosts have different versions of mag3d-mpi: {', '.join(found)}; install the same")


def require_one_job(comm: Communicator) -> None:
    """Separate jobs under one launcher would join, and all but rank 0's would be left undone in silence."""
    folder = ""
    with suppress(OSError):
        folder = os.getcwd()
    tasks = comm.allgather((tuple(sys.argv[1:]), folder))
    # Hosts need not share the job's folder, but the ranks of one host do.
    places = {(seat.host, place) for seat, (_, place) in zip(comm.seats, tasks)}
    if len({words for words, _ in tasks}) > 1 or len(places) > len({seat.host for seat in comm.seats}):
        raise Mag3dError(
            "the ranks have different arguments or folders; to run them as separate jobs, use the plain commands "
            "with MAG3D_MPI=0"
        )


def _pieces(array: Array) -> Iterator[Array]:
    flat, step = array.reshape(-1), max(LARGEST_MESSAGE // array.itemsize, 1)
    return (flat[start : start + step] for start in range(0, len(flat), step))


class MpiCommunicator(Communicator):
    def __init__(self, comm: Any, threads: int | None = None) -> None:
        from mpi4py import MPI

        self._mpi, self._comm = MPI, comm
        self.rank, self.size = comm.Get_rank(), comm.Get_size()
        self.library = installed_library()
        self.seconds_waiting = 0.0  # of this thread's processor time, spent inside MPI
        self._calls, self._inside, self._crowded = 0, False, True
        self._timed_out = False
        self._threads_allowed = MPI.Query_thread() >= MPI.THREAD_FUNNELED
        if not self._threads_allowed and self.is_root:
            log.warning("%s allows no threads, so each rank uses one, and MAG3D_TIMEOUT is not watched", self.library)
        super().__init__(threads if self._threads_allowed else 1)
        # MPI's blocking calls spin, which starves the very ranks they wait for when cores are shared.
        self._crowded = any(self.allgather(self.core_share < 0.999))

    def watch(self, limit: int) -> None:
        """Prepare for failures. The job ends if one exchange takes `limit` seconds, as on a cut link."""

        def count_seconds() -> None:
            stuck, calls = 0, -1
            while stuck < limit:  # counted, not clocked, so that a suspended job survives
                time.sleep(1)
                stuck = stuck + 1 if self._inside and calls == self._calls else 0
                calls = self._calls
            sys.stderr.write(
                f"rank {self.rank} on {host.name()}: no answer from the other ranks for {limit} s; a host or "
                "link is down, or MAG3D_TIMEOUT is too short\n"
            )
            sys.stderr.flush()
            # Only the main thread may call MPI. It aborts if it is polling, and cannot if a blocking call holds it.
            self._timed_out = True
            time.sleep(_SECONDS_TO_ABORT)
            # Unlike a plain exit, a kill makes the launcher write to the silent host, and so find it gone.
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

        if limit and self.size > 1 and self._threads_allowed:
            threading.Thread(target=count_seconds, daemon=True).start()
        with self._exchange():
            self._failures = self._comm.Dup()  # MS-MPI has no Idup

    @contextmanager
    def _exchange(self) -> Iterator[None]:
        self._calls, self._inside, start = self._calls + 1, True, time.thread_time()
        try:
            yield
        finally:
            self._inside = False
            self.seconds_waiting += time.thread_time() - start

    def _wait(self, requests: list[Any]) -> None:
        with self._exchange():
            start = time.perf_counter()
            while not self._mpi.Request.Testall(requests):
                if self._timed_out:
                    self.abort(Mag3dError.status)
                waited = time.perf_counter() - start
                if waited > 0.1:
                    time.sleep(2e-4)
                elif self._crowded or waited > 1e-4:
                    _give_way()

    def _collective(self, blocking: Callable[..., Any], polling: Callable[..., Any], *arguments: Any) -> None:
        if self._crowded:
            self._wait([polling(*arguments)])
        else:
            with self._exchange():
                blocking(*arguments)

    def broadcast(self, value: T, root: int = 0) -> T:
        sending = self.rank == root
        payload = np.frombuffer(pickle.dumps(value, 5) if sending else b"", np.uint8)
        length = np.array([len(payload)], np.int64)
        self._wait([self._comm.Ibcast(length, root)])
        payload = payload if sending else np.empty(length[0], np.uint8)
        for piece in _pieces(payload):
            self._collective(self._comm.Bcast, self._comm.Ibcast, piece, root)
        return value if sending else pickle.loads(payload.data)

    def allgather(self, value: T) -> list[T]:
        payload = pickle.dumps(value, 5)
        longest = int(self.stack(np.array([len(payload)], np.int64)).max())
        return [pickle.loads(row.data) for row in self.stack(np.frombuffer(payload.ljust(longest), np.uint8))]

    def allreduce(self, values: Array) -> Array:
        for piece in _pieces(values):
            self._collective(self._comm.Allreduce, self._comm.Iallreduce, self._mpi.IN_PLACE, piece)
        return values

    def stack(self, values: Array) -> Array:
        table = np.empty((self.size, len(values)), values.dtype)
        self._wait([self._comm.Iallgather(values, table)])
        return table

    def send(self, rank: int, arrays: Sequence[Array]) -> None:
        layout = np.frombuffer(pickle.dumps([(array.shape, array.dtype.str) for array in arrays]), np.uint8)
        pieces = [piece for array in arrays for piece in _pieces(np.ascontiguousarray(array))]
        messages: list[Array] = [np.array([len(layout)], np.int64), layout, *pieces]
        self._wait([self._comm.Isend(message.view(np.uint8), rank) for message in messages])

    def receive(self, rank: int, into: Sequence[Array] | None = None) -> Sequence[Array]:
        length = np.empty(1, np.int64)
        self._fill(rank, [length])
        layout = np.empty(length[0], np.uint8)
        self._fill(rank, [layout])
        arrays = into or [np.empty(shape, kind) for shape, kind in pickle.loads(layout.data)]
        self._fill(rank, arrays)
        return arrays

    def _fill(self, rank: int, arrays: Sequence[Array]) -> None:
        self._wait([self._comm.Irecv(piece.view(np.uint8), rank) for array in arrays for piece in _pieces(array)])

    def swap(self, partners: Sequence[tuple[int, Array, Array]]) -> None:
        requests = []
        for rank, outgoing, incoming in partners:
            requests += [self._comm.Irecv(piece, rank, tag=1) for piece in _pieces(incoming)]
            requests += [self._comm.Isend(piece, rank, tag=1) for piece in _pieces(outgoing)]
        self._wait(requests)

    def all_failed(self) -> bool:
        request, deadline = self._failures.Ibarrier(), time.perf_counter() + _SECONDS_TO_FAIL_TOGETHER
        while not request.Test():
            if time.perf_counter() > deadline:
                return False
            time.sleep(1e-3)
        return True

    def finish(self) -> None:
        self._wait([self._comm.Ibarrier()])
        with self._exchange():
            self._mpi.Finalize()

    def abort(self, status: int) -> NoReturn:
        if self.size > 1:
            sys.stdout.flush()
            sys.stderr.flush()
            time.sleep(0.2)  # the launcher must forward the cause before it tears the job down
            self._comm.Abort(status)
        sys.exit(status)


def _give_way() -> None:
    if hasattr(os, "sched_yield"):
        os.sched_yield()
    else:
        time.sleep(0)
