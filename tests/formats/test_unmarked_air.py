from pathlib import Path

import jobs
import numpy as np
import pytest
from jobs import run

import mag3d_mpi as mag


@pytest.mark.parametrize(
    ("layer", "other", "topography", "warns"),
    [(0, -0.01, [], True), (0, 0.01, [], False), (0, -0.01, ["topo.dat"], False), (2, -0.01, [], False)],
    ids=["taken as rock", "taken as air", "above the topography", "buried"],
)
def test_minus_one_on_top_of_a_model_with_negative_values_gets_a_warning(layer, other, topography, warns):
    mesh, survey, _ = jobs.block_job()
    corners = [(x, y, 280) for x in mesh.nodes[0][[0, -1]] for y in mesh.nodes[1][[0, -1]]]
    jobs.write_job(Path(), mesh, survey, np.array(corners))
    model = np.full(mesh.shape, other)
    model[:2, :, layer] = -1
    mag.write_model("model.sus", model.ravel())
    said = run("magfor3d", "mesh.msh", "obs.mag", "model.sus", *topography)
    assert ("model.sus: 24 cells of -1 fill the tops of their columns, and may be air" in said) == warns
