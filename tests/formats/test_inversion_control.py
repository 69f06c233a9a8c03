"""What an inversion's control file means, in each layout."""

import jobs
import numpy as np
import truth

import mag3d_mpi as mag
from mag3d_mpi.engines.header import Compression, MatrixHeader
from mag3d_mpi.formats.ubc.constraints import read_constraints
from mag3d_mpi.formats.ubc.control import Control
from mag3d_mpi.formats.ubc.inversion_control import read_inversion_control, read_vector_inversion_control
from mag3d_mpi.terrain import Terrain


def test_version_4_has_the_reference_model_in_every_term():
    name = jobs.lines("v4.inp", 0, 1, "1 0", "obs.mag", "maginv3d.mtx", "null", 0.0, "null", "null", "null", 0)
    assert read_inversion_control(Control(name, lenient=True)).settings.reference_in_derivatives


def test_a_vector_file_is_east_north_and_down_and_becomes_p_s_and_t():
    mesh = jobs.small_mesh(1, 1, 1)
    mag.write_model("along.fld", np.tile(2 * truth.unit(60, 20) + 3 * truth.unit(0, 110), (mesh.size, 1)))
    control = read_vector_inversion_control(Control(jobs.control("mviinv", reference="along.fld"), lenient=True))
    header = MatrixHeader(Terrain.of(mesh), jobs.grid_survey(mesh, 2), 3, Compression())
    np.testing.assert_allclose(read_constraints(control, header)[0].reference[:, 1, 2, 0], (2, 3, 0), atol=1e-6)
