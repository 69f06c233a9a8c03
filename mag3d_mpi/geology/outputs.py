"""The files that `constrain` adds to a job. They appear together or not at all, and displace nothing of the user's."""

import itertools
import logging
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from ..formats.atomic import patiently, remove, replacing

log = logging.getLogger(__name__)


class Outputs:
    """`earlier` names the files of the last run. `needed` are those that the job or this run reads."""

    def __init__(self, earlier: set[str], needed: set[Path]) -> None:
        self._earlier, self._needed = earlier, needed
        self._writers: dict[str, Callable[[Path], object]] = {}

    def is_needed(self, name: str) -> bool:
        return any(Path(name).exists() and path.exists() and path.samefile(name) for path in self._needed)

    def add(self, name: str, write: Callable[[Path], object]) -> str:
        """Returns the name that the file will have."""
        while self.is_needed(name):
            log.info("%s is your own file, so its name is not taken", name)
            name = f"constrained_{name}"
        self._writers[name] = write
        return name

    def write(self, controls: dict[str, bytes]) -> list[str]:
        with ExitStack() as stack:  # it renames in reverse, so the control files change last
            for name, content in controls.items():
                stack.enter_context(replacing(name)).write_bytes(content)
            for name, write in self._writers.items():
                write(stack.enter_context(replacing(name)))
            for path in (Path(name) for name in self._writers if name not in self._earlier and Path(name).exists()):
                spares = (Path(f"{path}.old{n or ''}") for n in itertools.count())
                spare = next(spare for spare in spares if not spare.exists())
                log.info("set %s aside as %s", path, patiently(path, partial(path.replace, spare)))
        for name in self._earlier - set(self._writers):
            if not self.is_needed(name):
                remove(Path(name))
        return list(self._writers)
