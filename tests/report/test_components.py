"""The report of a survey with gradients."""

from pathlib import Path

import jobs
import numpy as np

import mag3d_mpi as mag
from mag3d_mpi.prepare.examples import example_job
from mag3d_mpi.report import views
from mag3d_mpi.report.page import write_report
from mag3d_mpi.report.run import read_run


def test_each_component_has_its_map_its_unit_and_its_misfit():
    mesh, names = jobs.small_mesh(), ["tmi", "bee", "bnd", "bdd", "tmi_d"]
    hole = jobs.ORIGIN + np.c_[[93] * 4, [99] * 4, np.arange(-35, -70, -10)]
    survey = jobs.every_component(np.r_[jobs.grid_survey(mesh, 3).stations, hole], names)
    jobs.write_job(Path(), mesh, survey.with_data(np.tile(np.arange(5.0), 13), 2))
    mag.write_model("maginv3d.sus", jobs.one_block(mesh))
    mag.write_survey("maginv3d.pre", survey.with_data(0))
    run = read_run(Path())
    maps = views.data_maps(run)
    assert [(found.component, found.layers[0].unit) for found in maps] == list(zip(names, ["nT", *["nT/m"] * 4]))
    assert [layer.unit for layer in maps[3].layers if "misfit 2.25" in layer.title] == ["deviations"]
    assert [[profile.unit for profile in hole] for hole in views.borehole_profiles(run).values()] == [
        ["nT"],
        ["nT/m"] * 4,
    ]
    write_report(run, Path("report.html"))
    assert "tmi 0.00, bee 0.25, bnd 1.00, bdd 2.25, tmi_d 4.00" in Path("report.html").read_text(encoding="utf-8")


def test_the_example_holds_its_true_models_gradients_and_noise():
    job = example_job(False, mag.forward, gradients=True)
    clean = mag.forward(job.mesh, job.survey, job.models["true.sus"], topography=job.topography)
    assert set(job.survey.components) == {"tmi_e", "tmi_n", "tmi_d"}
    assert (
        0.9
        < np.std((job.survey.data - clean) / job.survey.deviations)
        < 1.1
        < np.std(clean / job.survey.deviations) / 5
    )
