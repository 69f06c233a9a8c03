"""Runs one command for the app, apart from the server so that it outlives it. All that it knows goes into a log.

The log is locked while the command runs. Its first line is the request as JSON, and its last says how it ended.
A file beside it, with the suffix .stop, asks for a stop.
"""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

from ..formats.locks import lock

STARTED, ENDED, STOPPED = "started", "# ended with status ", "# stopped"
_POLL = 0.1
_PATIENCE = 20.0  # seconds for an orderly stop; a kill loses no more than the iteration under way


def main(log: Path, request: str, command: list[str]) -> None:
    stop = log.with_suffix(".stop")
    with log.open("a", encoding="utf-8") as file:
        if not lock(file):
            sys.exit("it is already running")
        stop.unlink(missing_ok=True)
        file.truncate(0)
        print("#", request, file=file, flush=True)
        print(STARTED, flush=True)
        process, asked = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=file, stderr=file), 0.0
        while process.poll() is None:
            if not asked and stop.exists():
                asked = time.monotonic()
                process.terminate()
            elif asked and time.monotonic() > asked + _PATIENCE:
                process.kill()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_POLL)
        # A launcher may end with status 0 when it is signalled, so a stop that was asked for is a stop.
        print(f"\n{STOPPED}" if asked else f"\n{ENDED}{process.returncode}", file=file, flush=True)
        stop.unlink(missing_ok=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2], sys.argv[3:])
