import logging
from pathlib import Path

import jobs
import pytest

import mag3d_mpi as mag


@pytest.fixture
def mesh(caplog):
    """A job in the current folder, of 10 m cells from 0 to 200 east, 0 to 120 north, and 100 down to -50."""
    caplog.set_level(logging.INFO, "mag3d_mpi")
    mesh = mag.Mesh((0, 0, 100), [10] * 20, [10] * 12, [10] * 15)
    jobs.write_job(Path(), mesh, mag.Survey(jobs.FIELD, [(50, 50, 120)]).with_data([1.0], 1.0))
    return mesh


@pytest.fixture
def at(mesh):
    """The values that a file gives the cell at a place."""

    def at(name, east, north, elevation, columns=1):
        cell = int(north // 10), int(east // 10), int((100 - elevation) // 10)
        return mag.read_model(name, mesh, columns).reshape(*mesh.shape, -1)[cell].squeeze()

    return at


@pytest.fixture
def box():
    import trimesh

    def box(name, low, high):
        trimesh.creation.box(bounds=[low, high]).export(name)
        return name

    return box


@pytest.fixture
def refused(mesh):
    """The message of a refusal, which must leave every file as it was."""

    def refused(**options):
        before = {path: path.read_bytes() for path in Path().iterdir()}
        with pytest.raises(mag.InputError) as error:
            mag.constrain(".", **options)
        assert {path: path.read_bytes() for path in Path().iterdir()} == before
        return str(error.value)

    return refused
