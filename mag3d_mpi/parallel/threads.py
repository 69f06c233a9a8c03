"""A rank's threads. The kernels release the GIL, so plain Python threads run them side by side."""

import itertools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from ..mesh import Array

T = TypeVar("T")
Rounds = list[list[range]]

# Below this many array elements a thread, waking it costs more than it saves.
_WORTH_A_THREAD = 40_000


def shares(count: int, parts: int) -> list[int]:
    """Bounds that cut `count` items into even parts, the larger ones first."""
    return [part * (count // parts) + min(part, count % parts) for part in range(parts + 1)]


class Team:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(max(threads - 1, 1))

    def run(self, work: Callable[[int], T], members: int) -> list[T]:
        """Call `work(member)` on that many threads at once, this one among them."""
        others = [self._pool.submit(work, member) for member in range(1, members)]
        try:
            first = work(0)
        finally:
            wait(others)
        return [first, *(other.result() for other in others)]

    def members_for(self, count: int, elements: float) -> int:
        """How many threads should share `count` items that hold that many elements in all."""
        return max(1, min(self.threads, count, int(elements // _WORTH_A_THREAD)))

    def split(self, work: Callable[[int, int], T], count: int, elements: float) -> list[T]:
        """Call `work(start, stop)` on even shares of `count` items."""
        members = self.members_for(count, elements)
        if members == 1:
            return [work(0, count)]
        bounds = shares(count, members)
        return self.run(lambda member: work(bounds[member], bounds[member + 1]), members)

    def deal(self, work: Callable[[int, int], T], count: int) -> list[T]:
        """Call `work(member, item)` for each item, on whichever thread is free. Results are in order."""
        tickets, results = itertools.count(), {}

        def take(member: int) -> None:
            while (item := next(tickets)) < count:
                results[item] = work(member, item)

        self.run(take, min(self.threads, count))
        return [results[item] for item in range(count)]

    def apart(self, low: Array, high: Array, elements: Array) -> Rounds:
        """Shares of items that add to the planes from `low` to `high`, such that no two of a round touch one plane."""
        ends = np.cumsum(elements)
        for members in range(self.members_for(len(ends) // 2, ends[-1] if len(ends) else 0), 1, -1):
            bounds = np.r_[0, np.searchsorted(ends, np.arange(1, 2 * members) * ends[-1] / (2 * members)), len(ends)]
            parts = [range(a, b) for a, b in itertools.pairwise(bounds.tolist()) if a < b]
            spans = [(low[part.start : part.stop].min(), high[part.start : part.stop].max()) for part in parts]
            if all(a[1] <= b[0] for n, a in enumerate(spans) for b in spans[n + 2 :: 2]):
                return [parts[::2], parts[1::2]]
        return [[range(len(ends))]]

    def in_rounds(self, work: Callable[[int, int, int], object], rounds: Rounds) -> None:
        """Call `work(member, start, stop)` on each share."""
        for parts in filter(None, rounds):
            self.run(lambda member: work(member, parts[member].start, parts[member].stop), len(parts))  # noqa: B023
