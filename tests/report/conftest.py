from pathlib import Path

import jobs
import numpy as np
import pytest
import truth
from jobs import control

import mag3d_mpi as mag

MESH, SURVEY, TRUE = jobs.block_job()


@pytest.fixture
def foreign(hostile):
    """A vector run as UBC would leave it: no matrix of ours, a hole, air, and the mesh one folder up."""
    hole = [(500_100, 7_000_100, z) for z in range(270, 170, -10)]
    survey = mag.Survey(jobs.FIELD, np.r_[SURVEY.stations, hole])
    model = np.outer(TRUE + 1e-4, truth.unit(-30, 100))
    model.reshape(*MESH.shape, 3)[:, -3:, 0] = np.nan
    clean = mag.forward(MESH, survey, model)
    Path("inv").mkdir()
    mag.write_mesh("mesh.txt", MESH)
    mag.write_survey("dobs.mag", jobs.observed(survey, clean))
    mag.write_model("inv/mviinv_007.fld", model)
    mag.write_survey("inv/mviinv_007.pre", survey.with_data(clean))
    control("mviinv", "inv/my.inp", observations=r"..\dobs.mag", mode=f"1 ! {hostile}")
    jobs.lines(
        "inv/mviinv.out",
        "! 74. !! target data misfit",
        "6 2e3 300 1 1 1 1 4 9 9 0",
        "7 1e3 74 2 1 1 1 5 9 9 0",
        "! MVIINV ended on: today",
    )
    return model


@pytest.fixture
def appraised(finished, hostile):
    """A finished run with a hole through its block, and an appraisal whose lower three layers the data don't see."""
    name, (east, north, _) = hostile.replace('"', '""'), MESH.centres
    rows = (f'"{name}",{east[6]},{north[5]},{z},{0.05 * (220 < z < 280)}' for z in range(295, 160, -10))
    mag.constrain(".", samples=jobs.lines("samples.csv", "hole,x,y,z,k (SI)", *rows))
    Path("appraisal").mkdir()
    unseen = np.broadcast_to(np.arange(6) >= 3, MESH.shape).ravel()
    models = {"mean.sus": TRUE / 2, "low.sus": TRUE / 4, "high.sus": TRUE, "above.sus": TRUE > 0, "doi.txt": unseen}
    for file, values in models.items():
        mag.write_model(Path("appraisal", file), values)
