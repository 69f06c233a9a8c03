import os
from pathlib import Path

import jobs

import mag3d_mpi as mag
from mag3d_mpi.report.appraisal import read_appraisal
from mag3d_mpi.report.drilling import read_drilling
from mag3d_mpi.report.plots import write_plots
from mag3d_mpi.report.run import read_run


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


def test_unnamed_samples_one_above_another_are_a_hole(finished):
    rows = [f"500100,7000100,{z},0.0{n}" for n, z in enumerate((250, 290, 270))] + ["500200,7000200,290,0.05"]
    mag.constrain(".", samples=jobs.lines("s.csv", "x,y,z,k (SI)", *rows))
    drilling = read_drilling(read_run(Path()), None)
    (log,) = drilling.logs
    assert log.name == "Hole at 500100 E, 7000100 N" and list(log.curves["logged"]) == [0.01, 0.02, 0]
    assert len(drilling.places) == 4
