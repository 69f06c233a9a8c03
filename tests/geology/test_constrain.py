"""What `constrain` does to a job's folder."""

from pathlib import Path

import jobs
import numpy as np
import pytest
from jobs import control, lines

import mag3d_mpi as mag
from mag3d_mpi.engines.header import Compression, MatrixHeader
from mag3d_mpi.formats.ubc.constraints import read_constraints
from mag3d_mpi.formats.ubc.control import Control
from mag3d_mpi.formats.ubc.inversion_control import read_inversion_control, read_vector_inversion_control
from mag3d_mpi.formats.ubc.templates import control_text
from mag3d_mpi.terrain import Terrain

INSIDE, OUTSIDE = (..., 4, 4, 8), (..., 0, 0, 0)
LAYOUTS = {
    "version 4": "0\n1 ! mode\n\n1 0.02\nobs.mag\nmaginv3d.mtx\nnull\n0.0\t! r\xe9f\n0 1 bounds\n100 100 100\nnull",
    "version 5": "! my job\n" + control_text("maginv3d"),
    "version 6": control_text("maginv3d", lower="null", upper="null", norms="VALUE 0 2 2 2", zeros="null"),
    "MVI version 3": control_text("mviinv"),
}


@pytest.fixture
def ore(box):
    return [(box("ore.obj", (20, 30, 0), (70, 70, 30)), 0.01, 0.02)]


def as_inverted(mesh, name="maginv3d.inp"):
    read = (read_inversion_control if name == "maginv3d.inp" else read_vector_inversion_control)(Control(name, True))
    header = MatrixHeader(Terrain.of(mesh), mag.read_survey("obs.mag"), len(read.term_weights), Compression())
    return read, read_constraints(read, header)[0]


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("encoding", "newline"), [("cp1252", "\r\n"), ("utf-16", "\n")])
def test_every_layout_is_kept_and_can_be_restored(mesh, ore, layout, encoding, newline):
    Path("maginv3d.inp").unlink()
    control("mvisen")
    path = Path("mviinv.inp" if "MVI" in layout else "maginv3d.inp")
    path.write_text(LAYOUTS[layout], encoding, newline=newline)
    before = jobs.snapshot()
    mag.constrain(".", bodies=ore, dips=lines("d.inp", "x,y,z,dip,direction", "5,5,5,30,40"))
    read, cells = as_inverted(mesh, path.name)
    assert read.layout == layout and cells.dips[INSIDE] == pytest.approx((30, 40), abs=1e-3)
    assert (cells.lower[INSIDE][0], cells.upper[INSIDE][0]) == (0.01, 0.02) and cells.upper[OUTSIDE][0] >= 1
    assert cells.reference[INSIDE] == pytest.approx([0.01, 0, 0][: len(cells.reference)], abs=1e-8)
    assert (cells.upper[INSIDE] == 0.02).all() and (cells.term_weights[:, 1, 4, 1, 8] == 0.01).all()
    changed = path.read_bytes().decode(encoding).split(newline)
    assert all(old.partition("!")[2] in new for old, new in zip(LAYOUTS[layout].split("\n"), changed))
    mag.constrain(".")
    assert path.read_bytes().decode(encoding).rstrip() == LAYOUTS[layout].replace("\n", newline).rstrip()
    assert jobs.snapshot() == before


def test_a_rerun_replaces_its_work_and_keeps_the_users_edits(mesh, ore):
    mag.constrain(".", bodies=ore)
    once = jobs.snapshot(), Path("maginv3d.inp").read_text()
    mag.constrain(".", samples=lines("s.inp", "x,y,z,k (SI)", "155,55,55,0.3"), dip=(20, 0))
    mag.constrain(".", bodies=ore)
    assert (jobs.snapshot(), Path("maginv3d.inp").read_text()) == once
    Path("maginv3d.inp").write_text(once[1].replace("\nupper.sus", "\nVALUE 0.5"))
    mag.constrain(".", bodies=ore)
    assert as_inverted(mesh)[1].upper[OUTSIDE] == 0.5


def test_the_users_own_files_are_built_on_and_never_lost(mesh, ore, refused):
    active = np.ones(mesh.shape)
    active[4, 5, 8] = -1
    mag.write_model("active.txt", active.ravel())
    mag.write_model("reference.sus", np.full(mesh.size, 0.003))
    lines("upper.sus", "from another day")
    lines("w.txt", f"{4 * mesh.size - 12 * 15 - 20 * 15 - 20 * 12}*2")
    control("maginv3d", reference="reference.sus", active="active.txt", weights="w.txt")
    own = Path("reference.sus").read_bytes()
    for _ in range(2):
        mag.constrain(".", bodies=ore)
    cells = as_inverted(mesh)[1]
    assert (cells.reference[INSIDE], cells.reference[OUTSIDE], cells.reference[0, 4, 5, 8]) == (0.01, 0.003, 0.003)
    assert (cells.term_weights[0, 1, 4, 1, 8], cells.term_weights[0, 0, 0, 0, 0]) == (0.02, 2)
    assert Path("reference.sus").read_bytes() == own and Path("upper.sus.old").read_text() == "from another day\n"
    assert "give it another name" in refused(samples=lines("logged.csv", "x,y,z,k (SI)", "5,5,5,0.1"))


def test_a_file_that_cannot_be_written_leaves_the_job_as_it_was(mesh, ore):
    Path("upper.sus").mkdir()
    before = jobs.snapshot(), Path("maginv3d.inp").read_text()
    with pytest.raises(mag.Mag3dError, match=r"upper\.sus: cannot be written"):
        mag.constrain(".", bodies=ore)
    assert (jobs.snapshot(), Path("maginv3d.inp").read_text()) == before


def test_air_stays_air(mesh, box):
    jobs.write_job(Path(), mesh, mag.read_survey("obs.mag"), [(x, y, 20) for x in (0, 200) for y in (0, 120)])
    assert mag.constrain(".", bodies=[(box("ore.obj", (20, 30, 0), (70, 70, 90)), 0.01, 0.02)]) == {"ore.obj": 40}
    assert (mag.read_model("lower.sus", mesh).reshape(mesh.shape)[..., :8] == -100).all()


@pytest.mark.slow
def test_a_wireframe_and_two_holes_bring_the_model_closer_to_the_truth(box):
    mesh, survey, true = jobs.block_job()
    jobs.write_job(Path("job"), mesh, survey)

    def error():
        jobs.run("mag3d", "run", "job", "--no-report")
        return np.linalg.norm(mag.read_model("job/maginv3d.sus", mesh) - true)

    smooth, middle = error(), np.array([nodes[[0, -1]].mean() for nodes in mesh.nodes[:2]])
    box("ore.obj", (*middle - 45, 220), (*middle + 45, 280))
    holes = [(*middle + step, z, 50 * (220 < z < 280)) for step in (-20, 20) for z in range(155, 300, 10)]
    lines("s.csv", "x,y,z,MS", *("{},{},{},{}".format(*sample) for sample in holes))
    said = jobs.run("mag3d", "constrain", "job", "--samples", "s.csv", "--units", "susceptibility=1e-3SI")
    assert "s.csv: lies in 12 cells" in said and (drilled := error()) < 0.9 * smooth
    jobs.run("mag3d", "constrain", "job", "--body", "ore.obj", "0.03", "0.06")
    assert error() < drilled
    assert "expected a file and two" in jobs.run("mag3d", "constrain", "job", "--body", "ore.obj", "a", "1", status=2)
    jobs.run("mag3d", "constrain", "job", "--undo")
    assert error() == pytest.approx(smooth)
