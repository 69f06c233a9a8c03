"""The Python door: its guide's examples, its refusals, and discretize."""

import re
from pathlib import Path

import discretize
import jobs
import numpy as np
import pytest
from jobs import BIN, ROOT, call, lines

import mag3d_mpi as mag


def test_meshes_and_models_agree_with_discretizes_own_ubc_reader():
    mesh = jobs.small_mesh()
    model, vectors = np.arange(mesh.size, dtype=float), np.random.default_rng(0).random((mesh.size, 3))
    mag.write_mesh("mesh.msh", mesh)
    mag.write_model("model.sus", model)
    theirs = discretize.TensorMesh.read_UBC("mesh.msh")
    converted, values = mag.to_discretize(mesh, model)
    np.testing.assert_allclose(converted.cell_centers, theirs.cell_centers)
    np.testing.assert_array_equal(values, theirs.read_model_UBC("model.sus"))
    back, same = mag.from_discretize(*mag.to_discretize(mesh, vectors))
    np.testing.assert_array_equal(same, vectors)
    np.testing.assert_allclose(np.concatenate(back.nodes), np.concatenate(mesh.nodes))


def test_the_python_guides_examples_run_and_name_every_public_name():
    text, names = (ROOT / "docs/python.md").read_text(), {}
    *blocks, under_mpi = re.findall(r"```python\n(.*?)```", text, re.S)
    for block in blocks:
        exec(block, names)
        assert "write_" in block or not list(Path().iterdir())
    assert names["result"].outcome == "on target"
    assert call([BIN / "mpiexec", "-n", 2, BIN / "python", lines("script.py", under_mpi)]).count("on target") == 1
    assert [name for name in mag.__all__ if name not in text or getattr(mag, name) is None] == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lower": 2, "upper": 1}, "`lower`: found the lower bound 2 and the upper bound 1"),
        ({"active": 0}, "no active cell"),
        ({"active": 3}, "`active`: found 3"),
        ({"norms": (0, 2, 2, 2.5)}, "`norms`: found 0 2 2 2.5"),
        ({"term_weights": -1}, "`term_weights`: found -1"),
        ({"reference": 1e30}, "`reference`: found 1e\\+30"),
        ({"initial": [1, 2]}, "of shape"),
    ],
)
def test_wrong_arguments_are_named(options, message):
    mesh, survey, _ = jobs.block_job()
    with pytest.raises(mag.InputError, match=message):
        mag.invert(mag.build_sensitivity(mesh, survey, wavelet="FAST"), survey, **options)


def test_a_survey_must_have_data_and_the_matrixs_stations():
    mesh, survey, _ = jobs.block_job()
    matrix = mag.build_sensitivity(mesh, survey, wavelet="FAST")
    with pytest.raises(mag.InputError, match="needs data"):
        mag.invert(matrix, survey.with_data(None))
    with pytest.raises(mag.InputError, match="found station 1 at"):
        mag.invert(matrix, mag.Survey(survey.field, survey.stations + 0.1, survey.data, survey.deviations))
