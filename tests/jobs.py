"""Small synthetic jobs, and running the installed programs on them as a user would."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import truth

import mag3d_mpi as mag
from mag3d_mpi.datum import COMPONENTS
from mag3d_mpi.formats.ubc.templates import control_text
from mag3d_mpi.prepare.blocks import block_model

BIN = Path(sys.executable).parent
ROOT = Path(__file__).parent.parent
FIELD = mag.Field(60, 20, 50_000)
ORIGIN = np.array([500_000.0, 7_000_000.0, 300.0])


def small_mesh(east=10, north=9, down=5):
    return mag.Mesh(ORIGIN, [60, *[25] * east, 60], [70, *[30] * north, 50], [*[20] * down, 45])


def grid_survey(mesh, count=8, height=20, field=FIELD, **options):
    east, north, top = mesh.nodes
    x, y = np.meshgrid(np.linspace(east[1] + 3, east[-2] - 4, count), np.linspace(north[1] + 5, north[-2] - 2, count))
    return mag.Survey(field, np.c_[x.ravel(), y.ravel(), np.full(x.size, top[0] + height)], **options)


def every_component(stations, names=tuple(COMPONENTS)):
    """Each station with each of the named components."""
    return mag.Survey(FIELD, np.repeat(stations, len(names), axis=0), components=np.tile(names, len(stations)))


def slope(mesh):
    """Topography that falls 60 m from the mesh's top west side to its east."""
    east, north, top = mesh.nodes
    return np.array([(x, y, z) for x, z in zip(east[[0, -1]], (top[0], top[0] - 60)) for y in north[[0, -1]]])


def one_block(mesh, value=0.05):
    east, north, top = (nodes[[0, -1]].mean() for nodes in mesh.nodes)
    top = mesh.origin[2]
    return block_model(mesh, 0, np.array([[east - 40, east + 40, north - 45, north + 45, top - 20, top - 80, value]]))


def observed(survey, clean, floor=1.0, percent=2.0, seed=0):
    deviations = floor + percent / 100 * abs(clean)
    return survey.with_data(clean + deviations * np.random.default_rng(seed).standard_normal(len(clean)), deviations)


def block_job(mesh=None, count=8):
    mesh = mesh or small_mesh()
    survey, model = grid_survey(mesh, count), one_block(mesh)
    return mesh, observed(survey, truth.dense_matrix(mesh, survey) @ model), model


def write_job(folder, mesh, survey, topography=None):
    folder.mkdir(exist_ok=True)
    mag.write_mesh(folder / "mesh.msh", mesh)
    mag.write_survey(folder / "obs.mag", survey)
    site = {} if topography is None else {"topography": "topo.dat"}
    if topography is not None:
        mag.write_topography(folder / "topo.dat", topography)
    for program, lines in ("pfweight", site), ("magsen3d", site), ("maginv3d", {}):
        (folder / f"{program}.inp").write_text(control_text(program, **lines))


def control(program, name=None, **lines):
    Path(name or f"{program}.inp").write_text(control_text(program, **lines))
    return name or f"{program}.inp"


def lines(name, *rows):
    Path(name).write_text("".join(f"{row}\n" for row in rows))
    return name


def command(program, *arguments, ranks=0):
    if not ranks:
        return [str(BIN / program), *map(str, arguments)]
    return [
        str(BIN / "mpiexec"),
        "-n",
        str(ranks),
        str(BIN / (program if program == "mag3d" else f"{program}-mpi")),
        *map(str, arguments),
    ]


def environment(**changes):
    return os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"} | changes


def call(words, status=0, cwd=None, env=None, **options):
    """Returns all that was printed. A `status` of None stands for any failure."""
    done = subprocess.run(
        list(map(str, words)),
        capture_output=True,
        text=True,
        cwd=cwd,
        env=environment(**env or {}),
        timeout=120,
        **options,
    )
    said = done.stdout + done.stderr
    assert done.returncode == status if status is not None else done.returncode != 0, said
    assert "Traceback" not in said, said
    return said


def run(program, *arguments, ranks=0, **options):
    return call(command(program, *arguments, ranks=ranks), **options)


def rank_pid(launcher, rank):
    pids = [launcher.pid]
    for pid in pids:
        pids += map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split())
    return next(
        pid for pid in pids if f"PMI_RANK={rank}".encode() in Path(f"/proc/{pid}/environ").read_bytes().split(b"\0")
    )


def misfit_per_datum(predicted="maginv3d.pre", observations="obs.mag"):
    survey = mag.read_survey(observations)
    return np.mean(((mag.read_survey(predicted).data - survey.data) / survey.deviations) ** 2)


def snapshot(folder="."):
    return {
        path.name: path.read_bytes()
        for path in Path(folder).iterdir()
        if path.is_file() and path.suffix not in (".log", ".inp")
    }


def side_environment(name, *packages):
    """The programs' folder of an environment of its own, for packages that would clash with ours. It is made once."""
    folder = ROOT / f".venv-{name}"
    if not (folder / "ready").exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / BIN.name / "python", "-m", "pip", "install", "--quiet", *packages], check=True)
        (folder / "ready").touch()
    return folder / BIN.name
