"""The small interface that all distributed code uses, and its one-process form."""

import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar, cast

import numpy as np

from ..errors import Mag3dError, Stopped
from ..mesh import Array
from ..progress import Progress, size
from . import host
from .launch import whole_setting
from .threads import Team

T = TypeVar("T")


@dataclass(frozen=True)
class Seat:
    """Where a rank runs."""

    host: str
    cores: frozenset[int]


class Communicator:
    """One process. `MpiCommunicator` overrides the methods that move data.

    Every method but `send` and `receive` is collective: all ranks must call it, in the same order.
    """

    rank, size = 0, 1
    library = "none"

    def __init__(self, threads: int | None = None) -> None:
        self.signals: list[int] = []  # those caught on this rank that ask the job to stop
        self.seats = self.allgather(Seat(host.name(), host.cores()))
        own = self.seats[self.rank]
        self.neighbours = [rank for rank, seat in enumerate(self.seats) if seat.host == own.host]
        rivals = [sum(core in self.seats[rank].cores for rank in self.neighbours) for core in own.cores]
        self.core_share = min(sum(1 / count for count in rivals), host.core_quota() / len(self.neighbours))
        self.team = Team(threads or whole_setting("OMP_NUM_THREADS") or max(1, int(self.core_share + 1e-9)))

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    def broadcast(self, value: T, root: int = 0) -> T:
        """The root's value, on every rank."""
        return value

    def allgather(self, value: T) -> list[T]:
        """Every rank's small value."""
        return [value]

    def allreduce(self, values: Array) -> Array:
        """Sum a contiguous array over the ranks, in place."""
        return values

    def stack(self, values: Array) -> Array:
        """A few numbers from every rank, a row each."""
        return values[None]

    def send(self, rank: int, arrays: Sequence[Array]) -> None:
        raise NotImplementedError("one process has nobody to send to")

    def receive(self, rank: int, into: Sequence[Array] | None = None) -> Sequence[Array]:
        raise NotImplementedError("one process has nobody to receive from")

    def swap(self, partners: Sequence[tuple[int, Array, Array]]) -> None:
        """For each (rank, outgoing, incoming), exchange arrays with that rank."""

    def all_failed(self) -> bool:
        """After a failure here, whether every rank has failed too, so that they can end in good order."""
        return True

    def finish(self) -> None:
        """Leave the job."""

    def abort(self, status: int) -> NoReturn:
        """End every rank, after a failure that the others cannot know of."""
        sys.exit(status)

    def total(self, *values: Any) -> list[float]:
        """Sums over the ranks, the same to the last bit on each, so that all branch alike.

        This is also where the ranks agree to obey a signal.
        """
        table = self.stack(np.array([*values, max(self.signals, default=0)], float))
        if table[:, -1].any():
            import signal

            raise Stopped(f"stopped by {signal.Signals(int(table[:, -1].max())).name}")
        return cast(list[float], table[:, :-1].sum(axis=0).tolist())

    def largest(self, value: float) -> float:
        return float(self.stack(np.array([value], float)).max())

    def agree(self, value: float) -> float:
        """The root's value of a number that each rank computed, perhaps with other rounding."""
        return self.total(value if self.is_root else 0.0)[0]

    def in_rounds(self, name: str, count: int, seconds_each: float) -> Iterator[range]:
        """This rank's items, about a second's worth at a time, with progress shown and signals obeyed in between."""
        rounds = int(self.largest(count * seconds_each / self.team.threads)) + 1
        progress = Progress(name, rounds)
        for number in range(rounds):
            yield range(count * number // rounds, count * (number + 1) // rounds)
            self.total()
            progress.update(number + 1)

    def on_root(self, work: Callable[[], T]) -> T | None:
        """Run `work` on rank 0 alone. If it fails with a known cause, every rank raises that."""
        result, failure = None, None
        if self.is_root:
            try:
                result = work()
            except Mag3dError as error:
                failure = error
        self.raise_together(failure)
        return result

    def raise_together(self, failure: Mag3dError | None) -> None:
        """Raise rank 0's failure, if it had one, on every rank."""
        if failure := self.broadcast(failure):
            raise failure

    def use_on_root(self, value: object, work: Callable[..., object], *more: object) -> None:
        """As `on_root`, for work on a value that only rank 0 holds."""
        self.on_root(lambda: work(value, *more))

    def from_root(self, work: Callable[[], T]) -> T:
        """As `on_root`, and every rank gets the result."""
        return cast(T, self.broadcast(self.on_root(work)))

    def memory_shortage(self, need: float) -> str | None:
        """Describes the first host or rank that cannot take `need` more bytes for this rank."""
        ranks: list[Any] = self.allgather((need, host.available_memory(), host.address_space_left()))
        needs: dict[str, float] = {}
        for seat, (wanted, _, _) in zip(self.seats, ranks):
            needs[seat.host] = needs.get(seat.host, 0) + wanted
        for rank, (seat, (wanted, available, allowed)) in enumerate(zip(self.seats, ranks)):
            if needs[seat.host] > available:
                return f"about {size(needs[seat.host])} of memory on {seat.host}, which has {size(available)} free"
            if wanted > allowed:
                return f"about {size(wanted)} more memory on rank {rank}, where ulimit leaves {size(allowed)}"
        return None

    def require_memory(self, need: float, job: str, remedy: str) -> None:
        if shortage := self.memory_shortage(need):
            raise Mag3dError(f"{job} needs {shortage}; {remedy}")
