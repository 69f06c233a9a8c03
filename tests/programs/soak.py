"""Kill a small job at seeded moments, or fail each of its writes in turn. Every time, it must go on to the result
of a run that was left alone.

python tests/programs/soak.py kills 1000 [FIRST_SEED]
python tests/programs/soak.py failures

It works in the current folder. One-rank runs are forked, with their kernels loaded, so that the kills fall in the work.
"""

import errno
import io
import itertools
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path

os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MAG3D_PART_SECONDS": "0"}
sys.path.insert(0, str(Path(__file__).parent.parent))

import jobs
import numpy as np

from mag3d_mpi.formats.stored import container
from mag3d_mpi.programs.mag3d import main

RUN = ["run", "--no-report", "job"]
KINDS = list(itertools.product(("daub2", "FAST"), ("maginv3d", "mviinv")))
SHARE_ON_TWO_RANKS = 7  # one job in so many, as each of their runs starts MPI
KILLS_A_JOB = 4  # at most: a resumed run is killed in its turn


def write_input(folder, engine, program):
    jobs.write_job(folder, *jobs.block_job(jobs.small_mesh(6, 6, 4), 6)[:2])
    jobs.control("magsen3d", folder / "magsen3d.inp", wavelet=engine)
    jobs.control("maginv3d", folder / "maginv3d.inp", norms="VALUE 1 2 2 2", zeros="0.5 0.01 0.01")
    if program == "mviinv":
        for path in folder.glob("*.inp"):
            path.unlink()
        jobs.control("mvisen", folder / "mvisen.inp", wavelet=engine)
        jobs.control("mviinv", folder / "mviinv.inp", mode="2")


class Run:
    def __init__(self, ranks, prepare=lambda: None):
        self.launcher = None
        with open("said", "w") as said:
            if ranks > 1:
                self.launcher = subprocess.Popen(jobs.command("mag3d", *RUN, ranks=ranks), stdout=said, stderr=said)
            elif not (pid := os.fork()):
                os.dup2(said.fileno(), 1), os.dup2(said.fileno(), 2)
                prepare()
                os._exit(main(RUN))
        self.pid = self.launcher.pid if self.launcher else pid
        while not Path("said").stat().st_size:
            time.sleep(0.001)
        self.start = time.perf_counter()

    def wait(self):
        return self.launcher.wait(60) if self.launcher else os.waitstatus_to_exitcode(os.waitpid(self.pid, 0)[1])

    def kill(self, rank):
        with suppress(OSError, StopIteration):  # it has ended
            os.kill(jobs.rank_pid(self.launcher, rank) if self.launcher else self.pid, signal.SIGKILL)


def fresh(kind):
    shutil.rmtree("job", ignore_errors=True)
    shutil.copytree("-".join(kind), "job")


def results():
    names = [path for path in Path("job").iterdir() if path.suffix in (".sus", ".fld", ".amp", ".pre", ".out")]
    return {path.name: path.read_bytes() for path in names}


def left_alone(kind, ranks):
    fresh(kind)
    run = Run(ranks)
    assert run.wait() == 0, Path("said").read_text()
    return results(), time.perf_counter() - run.start


def assert_whole(expected):
    assert all(data == expected[name] for name, data in results().items() if not name.endswith(".out"))


def assert_ends_as(expected, status):
    """With the same bytes, and no litter."""
    assert status == 0, Path("said").read_text()
    assert results() == expected
    assert not [path for path in Path("job").iterdir() if ".part" in path.name]


def phase():
    said = Path("said").read_text()
    program = (re.findall(r"^(\w+) \(mag3d-mpi", said, re.M) or ["start"])[-1]
    said = said[said.rfind(f"{program} (") :]
    return f"{program}, {'reweighting' if 'reweighted' in said else 'smooth'}" if "inv" in program else program


def kills(count, seed=0):
    known, counts = {}, Counter()
    while counts.total() < count:
        random, kind, seed = np.random.default_rng(seed), KINDS[seed % len(KINDS)], seed + 1
        ranks = 1 + (seed % SHARE_ON_TWO_RANKS == 0)
        known[kind, ranks] = expected, seconds = known.get((kind, ranks)) or left_alone(kind, ranks)
        fresh(kind)
        for _ in range(min(KILLS_A_JOB, count - counts.total())):
            run = Run(ranks)
            time.sleep(0.6 * seconds * random.random() ** 2)  # the early phases are the short ones
            run.kill(random.integers(ranks))
            if not (status := run.wait()):
                break
            assert not re.search("Traceback|damaged|cannot", said := Path("said").read_text()), said
            counts[kind[0], ranks, phase()] += 1
            assert_whole(expected)
        assert_ends_as(expected, status and Run(ranks).wait())
    for place, name in enumerate(("engine", "ranks", "phase")):
        print(name, dict(sum((Counter({key[place]: n}) for key, n in sorted(counts.items())), Counter())))
    print(f"{counts.total()} kills lost nothing")


def failing(turn):
    """Make the write, flush or rename of that number fail. The log is left out, as its failures are ignored."""
    calls = itertools.count()

    def in_turn(function, name):
        def call(*arguments):
            if next(calls) == turn:
                os.write(1, f"failing a {name}\n".encode())
                raise OSError(errno.ENOSPC, "No space left on device")
            return function(*arguments)

        return call

    class File(io.FileIO):
        write = in_turn(io.FileIO.write, "write")

    def opened(path, mode="r", buffering=-1, encoding=None, errors=None, newline=None, usual=Path.open):
        if "w" not in mode:
            return usual(path, mode, buffering, encoding, errors, newline)
        file = io.BufferedWriter(File(path, "w"))
        return file if "b" in mode else io.TextIOWrapper(file, encoding, errors, newline)

    container._ForgivingFile = type("Forgiving", (container._ForgivingFile, File), {})
    Path.open, Path.replace, os.fsync = opened, in_turn(Path.replace, "rename"), in_turn(os.fsync, "flush")


def failures(step=1):
    counts = Counter()
    jobs.control("maginv3d", Path("-".join(KINDS[0]), "maginv3d.inp"), mode="2", par="1e5 0")
    expected = left_alone(KINDS[0], 1)[0]
    for turn in itertools.count(0, step):
        fresh(KINDS[0])
        status, said = Run(1, partial(failing, turn)).wait(), Path("said").read_text()
        if not (failed := re.search(r"failing a (\w+)", said)):
            break
        assert status == 1 and re.search(r"\S+: cannot be written: No space left", said), said
        counts[failed[1]] += 1
        assert_whole(expected)
        assert_ends_as(expected, Run(1).wait())
    print(f"{counts.total()} failures lost nothing: {dict(counts)}")


if __name__ == "__main__":
    for kind in KINDS if sys.argv[1] == "kills" else KINDS[:1]:
        write_input(Path("-".join(kind)), *kind)
        fresh(kind)
        main(RUN)  # loads the kernels, for the forks to share
        os.chdir("..")
    {"kills": kills, "failures": failures}[sys.argv[1]](*map(int, sys.argv[2:]))
