"""Timing of a run's phases, and progress within the long ones."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

BAR_WIDTH = 30
SECONDS_BETWEEN_BARS, SECONDS_BETWEEN_LINES = 0.5, 10.0


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.{1 if seconds < 10 else 0}f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def size(count: float) -> str:
    """A number of bytes, for people."""
    for unit, name in (1e12, "TB"), (1e9, "GB"):
        if count >= unit:
            return f"{count / unit:.1f} {name}"
    if count < 1e5:
        return f"{count / 1e3:.0f} kB"
    return f"{count / 1e6:.{1 if count < 1e7 else 0}f} MB"


@contextmanager
def phase(name: str) -> Iterator[None]:
    start = time.perf_counter()
    yield
    log.info("time, %s: %.3f s", name, time.perf_counter() - start)


class Progress:
    """A bar on a terminal, and plain lines in a batch log. Short phases show nothing."""

    def __init__(self, name: str, total: float) -> None:
        self.name, self.total = name, total
        self.start = self.shown = time.perf_counter()
        self.terminal = sys.stdout is not None and sys.stdout.isatty()
        self.drawn = 0

    def update(self, done: float) -> None:
        if done >= self.total:
            self._draw("")
            return
        now = time.perf_counter()
        pause = SECONDS_BETWEEN_BARS if self.terminal else SECONDS_BETWEEN_LINES
        if not done or now - self.shown < pause or not log.isEnabledFor(logging.INFO):
            return
        self.shown, share = now, done / self.total
        left = f"{share:.0%}, {duration((now - self.start) * (1 / share - 1))} left"
        if self.terminal:
            self._draw(f"{self.name} [{'#' * int(share * BAR_WIDTH):<{BAR_WIDTH}}] {left}")
        else:
            log.info("%s: %s", self.name, left)

    def _draw(self, text: str) -> None:
        if text or self.drawn:
            print(f"{text:<{self.drawn}}", end="\r", flush=True)
            self.drawn = len(text)


class Heartbeat:
    """For work of unknown length: a line now and then, to show that it is alive."""

    def __init__(self) -> None:
        self._shown = time.perf_counter()

    def beat(self, text: str) -> None:
        if time.perf_counter() - self._shown > SECONDS_BETWEEN_LINES:
            self._shown = time.perf_counter()
            log.info("%s", text)
