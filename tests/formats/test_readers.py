"""Valid files in random styles read alike, and mutated ones are read or refused, never anything else."""

import re
from pathlib import Path

import jobs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mag3d_mpi as mag
from mag3d_mpi.formats.machinefile import read_machinefile
from mag3d_mpi.formats.tables.delimited import read_table
from mag3d_mpi.formats.ubc.blocks import read_blocks
from mag3d_mpi.formats.ubc.control import Control
from mag3d_mpi.formats.ubc.inversion_control import read_inversion_control, read_vector_inversion_control
from mag3d_mpi.formats.ubc.model import read_ground_model, read_term_weights
from mag3d_mpi.formats.ubc.sensitivity_control import (
    read_sensitivity_control,
    read_vector_sensitivity_control,
    read_weight_control,
)
from mag3d_mpi.formats.ubc.templates import control_text
from mag3d_mpi.terrain import Terrain

TINY = mag.Mesh((0, 0, 0), [1, 1], [1], [1, 1, 1])
MESH = [[3, 2, 2], [-10.5, 20, 0], [5, 2.5, 2.5], [4, 4], [1, 0.125]]
OBSERVATIONS = [[65, -25, 50000], [65, -25, 1], [3], [0, 0.5, 1, -4.25, 2], [10, 0, 1, 0.001, 2], [20, 5, 1, 7, 0.5]]
TOPOGRAPHY = [[3], [0, 0, 1.5], [10, 0, 2], [0, 10, -3]]
MODEL = [[0], [0.001], [-100], [2.5], [2.5], [2.5]]


def _survey(path):
    survey = mag.read_survey(path, require_data=True)
    return np.r_[survey.field.strength, survey.angles, np.c_[survey.stations, survey.data, survey.deviations].ravel()]


def _mesh(path):
    mesh = mag.read_mesh(path)
    return np.r_[mesh.origin, mesh.east, mesh.north, mesh.down]


NUMERIC = [
    (MESH, _mesh, np.concatenate(MESH[1:])),
    (OBSERVATIONS, _survey, np.concatenate([[50000, 65, -25], *OBSERVATIONS[3:]])),
    (TOPOGRAPHY, mag.read_topography, TOPOGRAPHY[1:]),
    (TOPOGRAPHY[1:], mag.read_topography, TOPOGRAPHY[1:]),
    (MODEL, lambda path: mag.read_model(path, TINY), np.ravel(MODEL)),
]
SPELLINGS = [
    "{:g}".format,
    "{:.3f}".format,
    "{:+.6E}".format,
    lambda x: f"{x:.6e}".replace("e", "D"),
    lambda x: f"{x:#.3f}".rstrip("0"),
]


@st.composite
def styled(draw, rows):
    """The bytes of a file, as some person or program might save these rows."""
    separator, spell = draw(st.sampled_from([" ", "\t", ",", ", ", "   ", " , "])), draw(st.sampled_from(SPELLINGS))
    text = draw(st.sampled_from([[], ["Survey of Block 7, Nord-du-Québec"], ["! notes", ""]]))
    for row in rows:
        comment = draw(st.sampled_from(["", "", " ! 30° é 1 2", "!!", "  "]))
        text = [*text, draw(st.sampled_from(["", " ", "\t"])) + separator.join(map(spell, row)) + comment]
        text += draw(st.sampled_from([[], [], [""], ["  ! 5 6 7"]]))
    ending = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "cp850"]))
    return (ending.join(text) + draw(st.sampled_from(["", ending, ending + "\x1a"]))).encode(encoding)


@pytest.mark.parametrize(("rows", "read", "expected"), NUMERIC)
@given(st.data())
def test_any_style_reads_like_the_clean_file(rows, read, expected, data):
    Path("file").write_bytes(data.draw(styled(rows)))
    np.testing.assert_allclose(read("file"), expected)


@pytest.mark.parametrize("widths", ["5 2*2.5\n2 * 4\n1 .125", "5 2 *2.5 2* 4. 1 0.125", "5\n2.5\n2.5 4\n4,1,0.125"])
def test_widths_may_repeat_wrap_or_share_a_line(widths):
    np.testing.assert_allclose(_mesh(jobs.lines("m", "3 2 2", "-10.5 20 0", widths)), NUMERIC[0][2])


def test_locations_may_lack_idir_and_hold_zero_deviations():
    survey = mag.read_survey(jobs.lines("o", "65 25 5e4", "90 0", "2", "0 0 1 0 0", "1 0 1 0 0"))
    assert (survey.angles.tolist(), survey.deviations, survey.amplitude) == ([90, 0], None, False)


@pytest.mark.parametrize(("values", "expected"), [("-100 -1 2 0 0 0", [0, 0, 2]), ("-100 -1 -2 0 0 0", [0, -1, -2])])
def test_minus_one_is_air_only_without_other_negative_values(values, expected):
    assert read_ground_model(jobs.lines("m", values), Terrain.of(TINY))[:3].tolist() == expected


def test_term_weights_land_on_their_faces():
    weights = read_term_weights(jobs.lines("w", *range(1, 14)), Terrain.of(TINY))
    assert weights.reshape(4, -1).tolist() == [[1, 2, 3, 4, 5, 6], [7, 8, 9, 0, 0, 0], [0] * 6, [10, 11, 0, 12, 13, 0]]


@given(
    st.lists(
        st.floats(allow_nan=False, allow_infinity=False, min_value=-1e300, max_value=1e300), min_size=6, max_size=6
    )
)
def test_models_are_written_to_eight_digits(values):
    mag.write_model("m", values)
    np.testing.assert_allclose(np.loadtxt("m"), values, rtol=6e-8, atol=1e-97)


HEAD = "65 25 50000\n65 25 1\n"


@pytest.mark.parametrize(
    ("read", "text", "message"),
    [
        (_survey, HEAD + "3\n0 0 1 5 1\n1 0 1 5 1", "3: found the count 3 above 2 rows"),
        (_survey, HEAD + "2\n0 0 1 5 1\n\n1 0 1 NaN 1", "6: found 'NaN'"),
        (_survey, HEAD + "2\n0 0 1 5 1\n1 0 1 5 0", "5: found 0, expected a positive standard"),
        (_survey, HEAD + "2\n0 0 1 5 1\n1 0 1 5", "5: found 4 columns"),
        (_survey, HEAD + "1\n0,5 0,5 1 5 1", "4: found '0,5', a decimal comma"),
        (_survey, HEAD + "1\n0 0 1 1e999 1", "4: found '1e999'"),
        (_survey, HEAD + "100000001\n", "3: found 100000001"),
        (_survey, "95 0 5e4\n0 0\n1\n0 0 1 5 1", "1: found the inclination 95"),
        (_survey, "", "1: found the end of the file"),
        (_mesh, "2000 2000 2000\n0 0 0\n", "1: found 8,000,000,000 cells"),
        (_mesh, "2 1 1\n0 0 0\n5 -5\n5\n5", "3: found -5"),
        (_mesh, "2 1 1\n0 0 0\n99999999999*5", "3: found the repeat count"),
        (_mesh, "2 1 1\n0 0 0\n5\n5 5\n5", "3: found rows of 1 + 2 + 1"),
        (_mesh, "8 8 8\n0 0 0\n5 5 5\n2\n1 1 1 4\n5 1 1 4", "4: found the cell list of an octree"),
        (NUMERIC[-1][1], "1\n2\n3", "3: found 3 values, expected 6"),
        (NUMERIC[-1][1], "0,1\n" * 6, "4: found 12 values (a decimal comma"),
        (NUMERIC[-1][1], "1\n2\0", "2: found binary data"),
    ],
)
def test_faults_are_refused_with_file_line_and_cause(read, text, message):
    with pytest.raises(mag.InputError, match=re.escape(f"file:{message}")):
        read(jobs.lines("file", text).strip() if text else Path("file").touch() or "file")


def _touch_inputs():
    for name in "mesh.msh", "obs.mag", "distance_weight.txt", "maginv3d.mtx", "mviinv.mtx":
        Path(name).touch()


CONTROLS = {
    "pfweight": read_weight_control,
    "magsen3d": read_sensitivity_control,
    "maginv3d": read_inversion_control,
    "mvisen": read_vector_sensitivity_control,
    "mviinv": read_vector_inversion_control,
}
SAMPLES = [("".join(" ".join(map(str, row)) + "\n" for row in rows), read) for rows, read, _ in NUMERIC]
SAMPLES += [(control_text(name), lambda path, read=read: read(Control(path))) for name, read in CONTROLS.items()]
SAMPLES += [
    (
        "0\n1\n1 0\nobs.mag\nmaginv3d.mtx\nnull\n0\n0 1\nnull\nnull\n0\n",
        lambda path: read_inversion_control(Control(path)),
    ),
    (control_text("blk3cell"), read_blocks),
    ("a:2\nb slots=3\n", read_machinefile),
    ("x,y,z,tmi\n1,2,3,4.5\n2,2,3,*\n", lambda path: read_table(path).read([2])),
]
JUNK = [
    "",
    "\n",
    " ",
    ",",
    ";",
    "*",
    "-",
    "!",
    '"',
    "'",
    "0",
    "-1",
    "1e400",
    "nan",
    "9" * 30,
    "null",
    "VALUE",
    "é",
    "\0",
    "..\\",
    "1e9*",
    "²",
]


@pytest.mark.parametrize(("text", "read"), SAMPLES, ids=range(len(SAMPLES)))
@settings(max_examples=150)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 3), st.sampled_from(JUNK)), min_size=1, max_size=3))
def test_a_mutated_file_is_read_or_refused_by_name(text, read, edits):
    _touch_inputs()
    words = re.findall(r"\s|[^\s]+", re.sub(r" +!.*", "", text))
    for place, length, junk in edits:
        start = int(place * len(words))
        words[start : start + length] = [junk]
    Path("file").write_text("".join(words))
    try:
        assert read("file") is not None
    except mag.InputError as error:
        assert re.match(r"file:\d+: ", str(error))


def test_control_files_find_names_as_windows_wrote_them():
    Path("my job/run").mkdir(parents=True)
    for name in "my job/Mesh File.TXT", "my job/run/obs!1.mag", "w.txt":
        Path(name).touch()
    jobs.lines(
        "my job/run/s.inp",
        r"..\mesh file.txt ! mesh",
        '"obs!1.mag" data',
        "NULL",
        "w.txt weights",
        "DAUB3",
        "1.00, 2.D-2",
        "0.",
    )
    read = read_sensitivity_control(Control("my job/run/s.inp"))
    assert (read.site.mesh.name, read.site.observations.name, read.weights) == (
        "Mesh File.TXT",
        "obs!1.mag",
        Path("w.txt"),
    )
    assert (read.layout, str(read.compression)) == ("version 5", "daub3, relative error 0.02")
    Path("my job/MESH FILE.txt").touch()
    with pytest.raises(mag.InputError, match=r"s.inp:1: .* matches .* and "):
        read_sensitivity_control(Control("my job/run/s.inp"))


@pytest.mark.parametrize(
    ("extra", "layout", "bounds"),
    [({}, "version 5", (0, 1)), ({"norms": "null", "zeros": "null"}, "version 6", (-np.inf, np.inf))],
)
def test_null_bounds_depend_on_the_layout(extra, layout, bounds):
    _touch_inputs()
    read = read_inversion_control(
        Control(jobs.control("maginv3d", lower="null", upper="Null", initial="1.d-3", **extra))
    )
    assert (read.layout, read.lower.source + read.upper.source, read.initial.source) == (layout, bounds, (0.001,))
