"""Measure mag3d-mpi, beside SimPEG where it is installed. Run it alone on the machine.

python tests/benchmarks/benchmark.py smooth parallel
python tests/benchmarks/benchmark.py large --folder my/survey --lower -1
"""

import argparse
import importlib.util
import itertools
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import problems

import mag3d_mpi as mag
from mag3d_mpi.engines.header import Compression, MatrixHeader
from mag3d_mpi.formats.stored.matrix import MatrixFile
from mag3d_mpi.jobs.plan import INTERPRETER, NETWORKS, Cluster, Forecast, forecast, with_demag
from mag3d_mpi.parallel.communicator import Communicator
from mag3d_mpi.progress import duration, size
from mag3d_mpi.terrain import Terrain

HERE, SECTIONS = Path(__file__).resolve().parent, {}
YARDSTICK = []  # SimPEG's seconds on the cube, once `smooth` has run
CHAIN = "pfweight", "magsen3d", "maginv3d"


@dataclass
class Timing:
    seconds: float
    cpu: float
    phases: dict
    memory: list  # MB, by rank
    log: str


def section(function):
    SECTIONS[function.__name__.replace("_", "-")] = function
    return function


def timed(words, folder, **env):
    start = time.perf_counter()
    done = subprocess.run(words, cwd=folder, env=os.environ | env, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{words} failed:\n{done.stdout}{done.stderr}")
    return time.perf_counter() - start, done.stdout


def measure(program, folder, ranks=2, threads=1, repeats=3, **env):
    """The median of whole processes. Without ranks, it is the plain command."""
    runs, launch = [], ["mpiexec", "-n", str(ranks), f"{program}-mpi"] if ranks else [program]
    for _ in range(repeats):
        before = sum(os.times()[2:4])
        seconds, _ = timed([*launch, f"{program}.inp", str(threads)], folder, **env)
        log = (folder / f"{program}.log").read_text()
        phases = {name: float(value) for name, value in re.findall(r"^time, (.*?): (\S+) s", log, re.M)}
        memory = [int(n) for n in re.search(r"by rank, MB: (.*)", log)[1].split()]
        runs.append(Timing(seconds, sum(os.times()[2:4]) - before, phases, memory, log))
    run = sorted(runs, key=lambda run: run.seconds)[repeats // 2]
    phases = ", ".join(f"{name} {value:.2f}" for name, value in run.phases.items() if name != "total")
    print(f"  {program}, {ranks or 1} x {threads}: {run.seconds:.2f} s ({phases}); MB by rank {run.memory}", flush=True)
    return run


def chain(folder, programs=CHAIN, **options):
    return [measure(program, folder, **options) for program in programs]


def against_peer(kind, folder, ours):
    if not importlib.util.find_spec("simpeg"):
        return print("  SimPEG is not installed: pip install '.[benchmark]'")
    seconds, said = timed([sys.executable, HERE / "peer.py", kind], folder)
    peer, total = json.loads(said.splitlines()[-1]) | {"seconds": seconds}, seconds_of(ours)
    print(
        f"  SimPEG: {seconds:.1f} s, matrix {peer['matrix']:.1f} s, "
        f"{peer['memory']:.0f} MB, misfit/N {peer['misfit']:.2f}"
    )
    print(
        f"  ours {total:.2f} s: whole job {seconds / total:.1f} times faster, "
        f"matrix {peer['matrix'] / ours[-2].seconds:.1f}"
    )
    return peer


def job_of(folder, ranks=1):
    matrix, comm = MatrixFile(folder / "maginv3d.mtx"), Communicator(1)
    engine = matrix.header.engine(comm)
    engine.read_index(matrix.reader)
    job = replace(Forecast.here(comm, matrix.header, engine.costs()), cluster=Cluster(ranks))
    return with_demag(comm, matrix.header, job) if "\nDEMAG" in (folder / "maginv3d.inp").read_text() else job


def nanoseconds(run, folder, cores):
    job = job_of(folder)
    return run.phases["rows"] * cores / (job.rows * job.cells) * 1e9


def compare_with_model(folder, runs, ranks):
    job, products = job_of(folder, ranks), int(re.search(r"G'G: (\d+)", runs[2].log)[1])
    times = job.seconds(products, len(re.findall(r"^iteration \d", runs[2].log, re.M)))
    spent = [run.cpu if ranks == 1 else run.seconds for run in runs]  # a waiting rank uses the processor too
    pairs = [f"{sum(parts.values()):.1f} / {seconds:.1f}" for parts, seconds in zip(times.values(), spent)]
    memory = [(INTERPRETER + need(True)) / 1e6 for need in (job.building_bytes, job.inverting_bytes)]
    pairs += [f"{need:.0f} / {run.memory[0]} MB" for need, run in zip(memory, runs[1:])]
    print(f"  model / measured on {ranks}, with {products} products: {'; '.join(pairs)}")


def seconds_of(runs):
    return sum(run.seconds for run in runs)


def yardsticks(runs):
    return f"{seconds_of(runs) / YARDSTICK[0]:.3g} yardsticks" if YARDSTICK else "run `smooth` first for a yardstick"


@section
def smooth(make):
    """The whole job on each engine against SimPEG, memory, and the cost model on one and two ranks."""
    folder = make(problems.cube)
    two, one = chain(folder), chain(folder, ranks=1)
    alone = max(run.memory[0] for run in chain(folder, ranks=0, threads=2, repeats=1))
    compare_with_model(folder, one, 1)
    compare_with_model(folder, two, 2)
    if peer := against_peer("smooth", folder, two):
        print(f"  one process: {alone} MB, {peer['memory'] / alone:.1f} times less")
        YARDSTICK.append(peer["seconds"])
    folder = make(problems.cube, engine="FAST")
    for ranks in 1, 2:
        compare_with_model(folder, runs := chain(folder, ranks=ranks), ranks)
    print(f"  FAST {seconds_of(runs):.2f} s, {yardsticks(runs)}")


@section
def model(make):
    """The cost model against one rank's CPU time, which other work on the machine hardly changes."""
    for problem, options in (
        (problems.cube, {}),
        (problems.cube, {"engine": "FAST"}),
        (lambda: problems.cube(3, 4), {}),
        (problems.large, {"engine": "FAST"}),
    ):
        compare_with_model(folder := make(problem, **options), chain(folder, ranks=1, repeats=1), 1)


@section
def demag(make):
    """The cost model with DEMAG, on the cube and on four times its cells."""
    for cells in 1, 4:
        folder = make(lambda cells=cells: problems.magnetite(cells), engine="FAST", demag="DEMAG")
        for ranks in 1, 2:
            compare_with_model(folder, chain(folder, ranks=ranks, repeats=1), ranks)


@section
def sparse(make):
    folder = make(problems.block, norms="VALUE 0 2 2 2", zeros="0.5 1e-3 1e-3", par="1 0.05")
    against_peer("sparse", folder, chain(folder))


@section
def vector(make):
    folder = make(problems.cube)
    scalar, ours = chain(folder, CHAIN[:2]), chain(folder, ("mvisen", "mviinv"))
    print(f"  mvisen takes {ours[0].seconds / scalar[1].seconds:.2f} times magsen3d")
    against_peer("vector", folder, ours)


@section
def parallel(make):
    """Row building on one core, on two ranks and on two threads."""
    folder = make(problems.cube)
    measure("pfweight", folder, repeats=1)
    shapes = (0, 1), (2, 1), (0, 2)
    # In turns, so that a change in the machine's load falls on all three alike.
    runs = [[measure("magsen3d", folder, *shape, repeats=1) for shape in shapes] for _ in range(9)]
    one, *two = (sorted(column, key=lambda run: run.phases["rows"])[4] for column in zip(*runs))
    gains = "two ranks gain {:.2f}, two threads {:.2f}".format(
        *(one.phases["rows"] / run.phases["rows"] for run in two)
    )
    print(f"  {nanoseconds(one, folder, 1):.2f} ns an entry; {gains}")


@section
def products(make):
    folder = make(problems.boreholes)
    chain(folder, CHAIN[:2], repeats=1)
    print(" ", timed([sys.executable, HERE / "solver_work.py", "products"], folder)[1].strip())


@section
def growth(make):
    """Ten times the data, and ten times the cells."""
    sizes = [chain(make(lambda f=factors: problems.cube(*f)), repeats=1) for factors in ((1, 1), (10, 1), (1, 10))]
    for name, runs in zip(("data", "cells"), sizes[1:]):
        times = ", ".join(f"{run.seconds / base.seconds:.1f}" for run, base in zip(runs, sizes[0]))
        memory = ", ".join(f"{sum(run.memory) / sum(base.memory):.1f}" for run, base in zip(runs, sizes[0]))
        print(f"  ten times the {name}: times {times}; memory {memory}")


@section
def first_run(make):
    """With nothing compiled, for this processor and then for one with AVX2 alone."""
    folder = make(problems.cube)
    for name, target in ("native", {}), ("AVX2", {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}):
        env = target | {"NUMBA_CACHE_DIR": str(folder / name)}
        first, later = chain(folder, repeats=1, **env), chain(folder, **env)
        assert ["compiling" in run.phases for run in first + later] == [True] + 5 * [False]
        totals = [sum(run.seconds for run in runs) for runs in (first, later)]
        print(
            f"  {name}: first {totals[0]:.1f} s, later {totals[1]:.1f} s, "
            f"{nanoseconds(later[1], folder, 2):.2f} ns an entry"
        )
        print("   ", re.search(r"on target.*", later[2].log)[0])


@section
def large(make):
    """A job whose dense matrix would take 308 GB, and how its work splits over eight ranks."""
    folder = make(problems.large)
    runs = chain(folder, repeats=1)
    print(f"  {nanoseconds(runs[1], folder, 2):.2f} ns an entry; {re.search(r'on target.*', runs[2].log)[0]}")
    compare_with_model(folder, runs, 2)
    split(folder)


def split(folder):
    (one,), (_, *others) = (
        json.loads(timed(["mpiexec", "-n", n, sys.executable, HERE / "solver_work.py", "split"], folder)[1])
        for n in "18"
    )
    for figure in "seconds", "memory":
        most = max(rank[figure] for rank in others)
        print(
            f"  {figure}: {one[figure]:.4g} on one rank, at most {most:.4g} on ranks 1 to 7 of 8: "
            f"{most / one[figure]:.2f}"
        )


@section
def fast(make):
    """The large job without a matrix: its products' error, the scalar and vector inversions, and eight ranks."""
    folder = make(problems.large, engine="FAST")
    compare_with_model(folder, scalar := chain(folder, repeats=1), 2)
    ratio = seconds_of(chain(folder, ("mvisen", "mviinv"), repeats=1)) / seconds_of(scalar)
    print(f"  {seconds_of(scalar):.1f} s, {yardsticks(scalar)}; the vector job takes {ratio:.2f} times that")
    compare_with_model(folder, chain(folder, ranks=1, repeats=1), 1)
    matrix, survey = mag.read_sensitivity(folder / "maginv3d.mtx"), mag.read_survey(folder / "obs.mag")
    model, step = np.random.default_rng(0).normal(size=matrix.mesh.size) * matrix.ground, len(survey) // 100
    exact = mag.forward(matrix.mesh, mag.Survey(survey.field, survey.stations[::step]), model)
    print(f"  error of a product: {np.linalg.norm((matrix @ model)[::step] - exact) / np.linalg.norm(exact):.1e}")
    split(folder)


@section
def whole_survey(make):
    """A million readings, against a tenth of them."""
    times = []
    for share in 0.1, 1:
        folder = make(lambda share=share: problems.whole_survey(share), engine="FAST")
        compare_with_model(folder, runs := chain(folder, repeats=1), 2)
        times.append(seconds_of(runs))
    print(f"  {times[1]:.0f} s, {yardsticks(runs)}, {times[1] / times[0]:.1f} times a tenth")


@section
def projections(_):
    """From the cost model alone. Each is a square of 50 m cells, flown at 80 m on lines 200 m apart."""
    down = problems.padded(25, 18, 1.25, 16, False)
    for engine, data, cells in ("daub2", 1e5, 1e7), ("FAST", 1e6, 2.26e7), ("FAST", 1e7, 1e9):
        side = int((cells / len(down)) ** 0.5)
        mesh = problems.centred_mesh(np.full(side, 50), np.full(side, 50), down)
        survey = mag.Survey(problems.FIELD, problems.grid(25 * side, 25 * side, (int(4 * data / side), side // 4), 80))
        job = forecast(Communicator(1), MatrixHeader(Terrain.of(mesh), survey, 1, Compression()), engine)
        for ranks, (name, network) in itertools.product((32, 256), NETWORKS.items()):
            job = replace(job, cluster=Cluster(ranks, network=network))
            parts = [f"{duration(sum(p.values()))} ({max(p, key=p.get)})" for p in job.seconds().values()]
            memory = [size(INTERPRETER + max(job.building_bytes(r), job.inverting_bytes(r))) for r in (True, False)]
            print(f"| {engine}, {data:.0e} x {cells:.2g} | {ranks} | {name} | {' | '.join(parts + memory)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="+", choices=SECTIONS)
    parser.add_argument("--folder", type=Path, help="a problem of your own: a mesh, obs.mag and perhaps topo.dat")
    parser.add_argument("--lower", default="0", help="the lower bound")
    options = parser.parse_args()
    os.environ["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    with tempfile.TemporaryDirectory() as scratch:

        def make(problem, **inversion):
            folder = Path(scratch, str(len(os.listdir(scratch))))
            return problems.prepare(folder, options.folder or problem(), lower=f"VALUE {options.lower}", **inversion)

        for name in options.sections:
            print(name, flush=True)
            SECTIONS[name](make)


if __name__ == "__main__":
    main()
