"""Observations files with idir 3, and matrices with gradient rows."""

from pathlib import Path

import h5py
import jobs
import numpy as np
import pytest

import mag3d_mpi as mag
from mag3d_mpi.engines.header import Compression, MatrixHeader
from mag3d_mpi.formats.stored.journal import Journal
from mag3d_mpi.formats.stored.matrix import MatrixFile
from mag3d_mpi.jobs.sense import sense
from mag3d_mpi.parallel.communicator import Communicator
from mag3d_mpi.terrain import Terrain


def read(rows, **options):
    Path("o").write_text(f"60 20 50000\n60 20 3\n2\n{rows}\n")
    return mag.read_survey("o", **options)


@pytest.mark.parametrize("readings", [(None, None), (np.arange(26) / 8, None), (np.arange(26) / -8, 0.25)])
def test_what_is_written_is_read_back(readings):
    survey = jobs.every_component([(1.5, 2, 3), (4, 5, 6)]).with_data(*readings)
    mag.write_survey("o", survey)
    found = mag.read_survey("o")
    for name in "stations", "components", "data", "deviations":
        np.testing.assert_array_equal(getattr(found, name), getattr(survey, name))


@pytest.mark.parametrize(
    "rows",
    [
        "x y z name datum sd\n1 2 3 BEE 1.D-1 1 ! bdd\n\n4\t5\t6\tTmi_D\t2e0\t1",
        "1,2,3,bee,0.1,1\r\n4,5,6,tmi_d,2,1",
        '1; 2; 3; "bee"; 0.1; 1\n4; 5; 6; "tmi_d"; 2; 1',
    ],
)
def test_files_as_people_have_them(rows):
    survey = read(rows, require_data=True)
    assert (survey.components.tolist(), survey.data.tolist()) == (["bee", "tmi_d"], [0.1, 2])


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("4 5 6 bzz 2 1", "o:5: found 'bzz', expected a number or one of tmi, be"),
        ("4 5 6 3 2 1", "o:5: found 3, expected a component in column 4"),
        ("4 5 bee 6 2 1", "o:5: found a component's name in column 3"),
        ("4 5 6 2 1", "o:5: found 5 columns"),
        ("4 5 6 bee 2 0", "o:5: found 0, expected a positive standard deviation"),
    ],
)
def test_a_wrong_row_is_refused_by_its_line(row, message):
    with pytest.raises(mag.InputError, match=message):
        read(f"1 2 3 bee 0.1 1\n{row}", require_data=True)


@pytest.mark.parametrize("wavelet", ["daub2", "FAST"])
def test_a_matrix_knows_its_components_and_is_too_new_for_readers_that_do_not(wavelet):
    mesh, prints = jobs.small_mesh(), set()
    surveys = [jobs.every_component(jobs.grid_survey(mesh, 2).stations, ["tmi", name]) for name in ("bed", "bee")]
    for survey in surveys:
        sense(
            Communicator(), MatrixHeader(Terrain.of(mesh), survey, 1, Compression(wavelet)), None, Journal("m", "never")
        )
        file = MatrixFile("m")
        prints.add(file.fingerprint())
        file.close()
    assert len(prints) == 2
    assert file.header.difference_from(surveys[1]) is None
    assert "found bed for datum 2, expected bee" in file.header.difference_from(surveys[0])
    with h5py.File("m") as stored:
        assert stored.attrs["format_version"] == 3
