"""Summing the ranks' shares of an array that is split along north, where their planes overlap."""

from typing import NamedTuple

import numpy as np

from ..mesh import Array
from .communicator import Communicator


def overlap(a: range, b: range) -> range:
    return range(max(a.start, b.start), min(a.stop, b.stop))


def hull(*spans: range) -> range:
    """The shortest range that holds them all."""
    filled = [span for span in spans if span]
    return range(min(span.start for span in filled), max(span.stop for span in filled)) if filled else range(0)


class Halo(NamedTuple):
    """The planes on which each rank has a share of the array, and those on which it needs the sum."""

    have: list[range]
    need: list[range]

    def held(self, rank: int) -> range:
        """The planes of a rank's array."""
        return hull(self.have[rank], self.need[rank])

    @property
    def transposed(self) -> "Halo":
        return Halo(self.need, self.have)


class Exchange:
    """One round of messages that completes several arrays. Each must be zero beyond the planes that it has."""

    def __init__(self, comm: Communicator, arrays: list[tuple[Halo, Array]]) -> None:
        self._comm, self._partners, self._sums = comm, [], []
        for halo, array in arrays:
            first = halo.held(comm.rank).start
            for rank in range(comm.size):
                spans = overlap(halo.have[comm.rank], halo.need[rank]), overlap(halo.have[rank], halo.need[comm.rank])
                outgoing, target = (array[span.start - first :][: len(span)] for span in spans)
                if rank != comm.rank and any(spans):
                    self._partners.append((rank, outgoing, np.empty_like(target)))
                    self._sums.append(target)

    def __call__(self) -> None:
        self._comm.swap(self._partners)
        for target, (_, _, incoming) in zip(self._sums, self._partners):
            target += incoming
