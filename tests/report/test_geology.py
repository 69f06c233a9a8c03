import os
from pathlib import Path

import jobs
import numpy as np
import trimesh

import mag3d_mpi as mag
from mag3d_mpi.report.appraisal import read_appraisal
from mag3d_mpi.report.drilling import read_drilling
from mag3d_mpi.report.findings import findings
from mag3d_mpi.report.plots import write_plots
from mag3d_mpi.report.run import read_run
from mag3d_mpi.report.wireframes import read_wireframes


def test_an_appraisal_is_plotted_even_without_a_model(appraised):
    for path in Path().glob("maginv3d*.sus"):
        path.unlink()
    names = [path.name for path in write_plots(read_run(Path()), Path(), "png", None)]
    assert names == [f"maginv3d_{name}.png" for name in ("maps", "logs", "appraisal")]


def test_an_appraisal_of_other_settings_or_another_mesh_is_noticed(appraised, caplog):
    assert not read_appraisal(read_run(Path())).is_stale
    os.utime("appraisal/mean.sus", (0, 0))
    assert read_appraisal(read_run(Path())).is_stale
    jobs.lines("appraisal/low.sus", 1, 2, 3)
    assert read_appraisal(read_run(Path())) is None and "the appraisal is not shown" in caplog.text


def test_a_model_older_than_its_matrix_is_noticed(finished):
    assert not findings(read_run(Path()))
    jobs.control("magsen3d", wavelet="FAST")
    jobs.run("magsen3d", "magsen3d.inp")
    assert findings(read_run(Path()))[0].startswith("The matrix is newer than this model")


def test_a_wireframe_is_kept_for_pictures_until_it_is_taken_out(finished):
    middle = jobs.ORIGIN + np.array([180, 200, -60])
    trimesh.creation.icosphere(6, 50).apply_translation(middle).export("ball.obj")
    mag.constrain(".", bodies=[("ball.obj", 0.01, 0.1)])
    (ball,) = read_wireframes(Path())
    assert 10_000 < len(ball.triangles) <= 40_000
    np.testing.assert_allclose(np.linalg.norm(ball.vertices - middle, axis=1), 50, atol=1)
    mag.constrain(".")
    assert not read_wireframes(Path())


def test_unnamed_samples_one_above_another_are_a_hole(finished):
    rows = [f"500100,7000100,{z},0.0{n}" for n, z in enumerate((250, 290, 270))] + ["500200,7000200,290,0.05"]
    mag.constrain(".", samples=jobs.lines("s.csv", "x,y,z,k (SI)", *rows))
    drilling = read_drilling(read_run(Path()), None)
    (log,) = drilling.logs
    assert log.name == "Hole at 500100 E, 7000100 N" and list(log.curves["logged"]) == [0.01, 0.02, 0]
    assert len(drilling.places) == 4
