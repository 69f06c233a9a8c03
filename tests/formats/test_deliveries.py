"""Grids, line data and archives give their values in their places; damaged ones are refused by name."""

import bz2
import gzip
import lzma
import random
import struct
import sys
import zipfile
from contextlib import ExitStack
from pathlib import Path

import deliveries
import numpy as np
import pytest
from deliveries import FLAT, NODES, ROWS, TMI, X, Y, changed, geosoft, gxf, init, netcdf, raster, saved, table

import mag3d_mpi as mag
from mag3d_mpi.errors import Mag3dError
from mag3d_mpi.formats import archives
from mag3d_mpi.formats.grids.grid import Box, Grid
from mag3d_mpi.formats.nodata import no_data
from mag3d_mpi.formats.recognition import open_source
from mag3d_mpi.formats.tables.table import Table
from mag3d_mpi.formats.ubc.model import read_ground_model
from mag3d_mpi.terrain import Terrain

for library in "rasterio", "openpyxl", "ezdxf", "netCDF4":
    pytest.importorskip(library)

HOLED = np.where(np.arange(30).reshape(5, 6) == 8, np.nan, NODES)
LIVE = np.delete(np.c_[X, Y, TMI], 8, axis=0)
DRAPED = *FLAT, "--height", 45


def nodes(path, box=None):
    with ExitStack() as cleanup:
        found = open_source(path, cleanup).nodes(box)[0]
    return found[np.lexsort(found.T[:2].round(3))]


def zipped(name, **members):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, content)
    return name


def content(name):
    return Path(name).read_bytes()


GRIDS = {
    "geosoft": lambda: saved("g", geosoft(HOLED)),
    "geosoft by columns": lambda: saved("g", geosoft(HOLED, "<f8", order=-1)),
    "geosoft in integers": lambda: saved("g", geosoft(HOLED, "<i2", base=50, factor=100)),
    "geosoft unsigned": lambda: saved("g", geosoft(HOLED, "<u4", base=-100, factor=100)),
    "geosoft compressed": lambda: saved("g", geosoft(HOLED, rows_a_block=2)),
    "esri": lambda: saved("g", deliveries.esri(HOLED)),
    "esri by centres": lambda: saved("g", deliveries.esri(HOLED, "center", "nan")),
    "surfer text": lambda: saved("g", deliveries.surfer_text(HOLED)),
    "gxf": lambda: saved("g", gxf(HOLED)),
    "gxf scaled": lambda: saved("g", gxf((HOLED - 7) * 4, TRANSFORM="0.25 7")),
    "gxf by columns": lambda: saved("g", gxf(HOLED.T, (60, 40), SENSE=-1)),
    "gxf from the top": lambda: saved("g", gxf(HOLED[::-1], SENSE=-2)),
    "gxf from the right": lambda: saved("g", gxf(HOLED[:, ::-1].T, (60, 40), SENSE=4)),
    "gxf compressed": lambda: saved("g", deliveries.compressed_gxf(HOLED)),
    "geotiff": lambda: raster("g", HOLED),
    "geotiff by points": lambda: raster("g", HOLED, crs="EPSG:32721", tags={"AREA_OR_POINT": "Point"}, compress="lzw"),
    "surfer 6": lambda: raster("g", HOLED, "GSBG", nodata=1.701410009187828e38),
    "surfer 7": lambda: raster("g", HOLED, "GS7BG", nodata=1.701410009187828e38),
    "er mapper": lambda: raster("g.ers", HOLED, "ERS"),
    "er mapper's values": lambda: raster("g.ers", HOLED, "ERS")[:-4],
    "netcdf 4": lambda: netcdf("g", HOLED, packed=True),
    "netcdf 3": lambda: netcdf("g", HOLED, "NETCDF3_CLASSIC", transposed=True),
    "zipped er mapper": lambda: zipped("z", **{"a/g.ers": content(raster("g.ers", HOLED, "ERS")), "a/g": content("g")}),
    "gzipped esri": lambda: saved("g", gzip.compress(deliveries.esri(HOLED))),
}


@pytest.mark.parametrize("kind", GRIDS)
def test_every_live_node_is_read_at_its_centre(kind):
    name = GRIDS[kind]()
    np.testing.assert_allclose(nodes(name), LIVE, rtol=0, atol=1e-4)
    part, box = nodes(name, Box(X[4], X[5], Y[-1] - 1, Y[-1])), Box(X[3], X[5], Y[18], Y[-1])
    np.testing.assert_allclose(part, LIVE[box.holds(*LIVE.T[:2])], rtol=0, atol=1e-4)


@pytest.mark.parametrize("made", [geosoft(NODES, rotation=90), gxf(NODES, ROTATION=90)], ids=["geosoft", "gxf"])
def test_a_rotated_grid_turns_anticlockwise_about_its_origin(made):
    expected = np.c_[X[0] - (Y - Y[0]), Y[0] + (X - X[0]), TMI]
    np.testing.assert_allclose(nodes(saved("g", made)), expected[np.lexsort(expected.T[:2])], rtol=0, atol=1e-4)


def test_a_grids_system_and_units_are_taken_from_wherever_its_format_keeps_them():
    saved(
        "a.grd.xml", b'<georeference><projection type="PROJECTED" wellknown_epsg="26917"><units name="m"/></projection>'
    )
    named = gxf(NODES, MAP_PROJECTION='"NAD83 / UTM zone 17N"\n"NAD83",6378137,0.0818,0')
    for name in saved("a.grd", geosoft(NODES)), saved("b", named):
        assert init(name, *DRAPED).crs.startswith('PROJCRS["NAD83 / UTM zone 17N"')
    unknown = init(saved("c", gxf(NODES, MAP_PROJECTION='"Mine"', UNIT_LENGTH="ft,0.3048")), *DRAPED)
    assert unknown.crs is None
    np.testing.assert_allclose(unknown.rows[:, 0], 0.3048 * X)
    np.testing.assert_allclose(
        init(netcdf("d", NODES / 1000, unit="uT"), *DRAPED).rows[:, 3], NODES[::-1].ravel(), 1e-6
    )


def test_one_of_several_layers_must_be_chosen():
    for name, layer in (
        (netcdf("n", NODES, layers=("rtp", "tmi")), "tmi"),
        (raster("r", np.array([NODES, NODES + 1])), 2),
    ):
        with pytest.raises(mag.InputError, match=r"found the layers .* --columns data=NAME"):
            init(name, *DRAPED)
        assert init(name, *DRAPED, "--columns", f"data={layer}").rows[:, 3].max() == pytest.approx(TMI.max() + 1)


@pytest.mark.parametrize("prefix", ["", "DATA"])
@pytest.mark.parametrize("given", ["s.dat", "s.dfn", "s.dat.gz", "s.zip"])
def test_gdf2_is_cut_by_its_widths_with_its_units_and_nulls(prefix, given):
    rows = content(deliveries.gdf2(changed(TMI, 5, 12.34), prefix))
    saved("s.dat.gz", gzip.compress(rows))
    zipped("s.zip", **{"s.dat": rows, "S.DFN": content("s.dfn"), "s.des": "", "ReadMe.txt": ""})
    np.testing.assert_allclose(init(given, *FLAT).rows, np.delete(ROWS, 5, axis=0), rtol=0, atol=1e-3)


def test_gdf2_rows_may_ignore_their_widths_but_a_cut_one_is_refused():
    saved("s.dat", content(deliveries.gdf2())[:-3])
    with pytest.raises(mag.InputError, match=r"s\.dat:31: found 7 columns.*--skip-bad-rows"):
        init("s.dat", *FLAT)
    table("", "Al", X, Y, 1, 2, 3, ROWS[:, 2] / 0.3048, TMI, name="s.dat", separator="\t")
    np.testing.assert_allclose(init("s.dat", *FLAT).rows, ROWS)


def test_gdf2_rows_may_all_end_in_an_undefined_mark():
    saved("s.dat", content(deliveries.gdf2()).replace(b"\n", b" *\n"))
    np.testing.assert_allclose(init("s.dat", *FLAT).rows, ROWS, rtol=0, atol=1e-3)


def test_a_workbook_gives_its_one_table_or_the_named_one():
    rows = [["Block 7"], [], [None, "x", "y", "z", "tmi", "note"], *([None, *row] for row in ROWS.tolist())]
    rows[5][4], rows[6][4] = "#VALUE!", str(TMI[3])
    name = deliveries.workbook(Notes=[["flown in", 2019]], Lines=rows)
    np.testing.assert_allclose(init(name, *FLAT).rows, np.delete(ROWS, 2, axis=0))
    with pytest.raises(mag.InputError, match=r"sheets 'A', 'B'.*--sheet"):
        init(deliveries.workbook(A=rows, B=rows[:-6]), *FLAT)
    assert len(init(name, *FLAT, "--sheet", "B").rows) == 23


@pytest.mark.parametrize("pack", [gzip.compress, lzma.compress, bz2.compress])
def test_a_packed_table_is_read_and_its_faults_named_by_line(pack):
    np.testing.assert_allclose(init(saved("p", pack(content(table("x,y,z,tmi", *ROWS.T)))), *FLAT).rows, ROWS)
    with pytest.raises(mag.InputError, match=r"^p:32: found 'x'"):
        init(saved("p", pack(content("t.csv") + b"1,2,3,x\n")), *FLAT)


def test_one_of_several_files_in_a_zip_must_be_named_and_stays_in_its_scratch_folder():
    zipped("z.zip", **{"in/a.csv": content(table("x,y,z,tmi", *ROWS.T)), "b.csv": ""})
    with pytest.raises(mag.InputError, match=r"holds 'in/a\.csv', 'b\.csv'.*z\.zip/NAME"):
        init("z.zip", *FLAT)
    with ExitStack() as cleanup:
        scratch = Path(archives.unpack(Path("z.zip/in/a.csv"), cleanup))
        assert scratch.read_bytes() == content("t.csv")
    assert not scratch.parent.exists()


def with_header(made, offset, *numbers):
    return made[:offset] + struct.pack(f"<{len(numbers)}i", *numbers) + made[offset + 4 * len(numbers) :]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: saved("f", b"!CBD" + bytes(900)), "Geosoft database.*export .* XYZ"),
        (lambda: saved("f", b"\xd0\xcf\x11\xe0" + bytes(900)), "Excel"),
        (lambda: raster("f", np.ones((3, 5, 6)), nodata=0, dtype="uint8"), "picture's colours"),
        (lambda: saved("f", with_header(geosoft(NODES), 8, 90_000, 90_000)), "cut Geosoft grid"),
        (lambda: saved("f", with_header(geosoft(NODES, rows_a_block=2), 8, 90_000, 90_000)), "8,100,000,000 nodes"),
        (lambda: saved("f", deliveries.esri(NODES).replace(b"ncols 6", b"ncols 600000000")), "at most 30,000,000"),
        (lambda: saved("f", deliveries.esri(NODES).replace(b"\n-", b"\nx", 1)), ":8: found 'x"),
        (lambda: saved("f", gzip.compress(b"0" * 3_000_000)), "unpacks to over 1 MB"),
        (lambda: zipped("f", a="0" * 3_000_000), "unpacks to over 1 MB"),
        (lambda: zipped("f", **{"[Content_Types].xml": "0" * 3_000_000, "xl/workbook.xml": ""}), "unpacks to over"),
        (lambda: saved("f", b"1 " * 1_000_000), "a line of over"),
        (lambda: saved("f", b'DatasetHeader Begin\nDataFile = "../other"\n'), "points at another dataset"),
    ],
)
def test_what_cannot_be_read_is_refused_and_the_earlier_job_stays(make, message, monkeypatch):
    monkeypatch.setattr(archives, "_ANY_RATIO_BELOW", 1 << 20)
    init(table("x,y,z,tmi", *ROWS.T), *FLAT)
    before = {path: path.read_bytes() for path in Path("job").iterdir()}
    with pytest.raises(mag.InputError, match=f"^f.*{message}"):
        init(make(), *DRAPED)
    assert {path: path.read_bytes() for path in Path("job").iterdir()} == before


SAMPLES = GRIDS | {
    "table": lambda: table("line,x,y,z,tmi", '"a\nb"', *ROWS.T, name="g"),
    "xyz": lambda: table("/ x y z tmi\nLine 1", *ROWS.T, name="g", separator=" "),
    "gdf2 rows": deliveries.gdf2,
    "gdf2 definitions": lambda: deliveries.gdf2() and "s.dfn",
    "workbook": lambda: deliveries.workbook("g"),
    "xz": lambda: saved("g", lzma.compress(content(table("x,y,z,tmi", *ROWS.T)))),
    "ubc": lambda: table("60 0 50000\n60 0 1\n30", *ROWS.T, 2, name="g", separator=" "),
    "gocad": lambda: saved("g", deliveries.gocad()),
    "dxf": lambda: deliveries.dxf("g"),
}
# A table that is cut may still be a whole shorter table.
WHOLE_OR_NOTHING = [kind for kind in SAMPLES if kind not in ("table", "xyz", "gdf2 rows", "gdf2 definitions")]
JUNK = [b"", b"\n", b'"', b",", b"-", b"0", b"9" * 12, b"1e999", b"nan", b"#", b"\0", b"\xff" * 4, b"\xff\xff\xff\x7f"]


def read_whole(name):
    with ExitStack() as cleanup:
        source = open_source(name, cleanup)
        if isinstance(source, Table):
            return source.read([source.width - 1])
        return source.nodes() if isinstance(source, Grid) else source


def mutated(made, dice):
    for _ in range(dice.randint(1, 3)):
        start, junk = dice.randrange(min(len(made), dice.choice([80, 600, len(made)]))), dice.choice(JUNK)
        made = made[:start] + junk + made[start + dice.choice([len(junk), len(junk), 0, 9]) :]
    return made


@pytest.mark.parametrize("kind", WHOLE_OR_NOTHING)
def test_a_cut_file_is_refused(kind):
    name = SAMPLES[kind]()
    made = content(name)
    for length in len(made) - 40, len(made) * 4 // 5:
        with pytest.raises(mag.InputError, match=f"^{name}"):
            read_whole(saved(name, made[:length]))


@pytest.mark.parametrize("kind", SAMPLES)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_mutated_file_is_read_or_refused_by_name(kind):
    name, dice, refusals = SAMPLES[kind](), random.Random(kind), []
    made = content(name)
    for _ in range(8 if kind == "dxf" else 30):
        try:
            read_whole(saved(name, mutated(made, dice)))
        except mag.InputError as error:
            refusals.append(str(error))
    assert refusals
    assert all(refusal.startswith(name[0]) for refusal in refusals)


def test_a_missing_library_is_named_with_its_extra(monkeypatch):
    name = raster("g", NODES)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(Mag3dError, match=r"needs rasterio.*\[surveys\]"):
        init(name, *DRAPED)


@pytest.mark.parametrize("dummy", [-99999, 99999, -999.9, -32768])
def test_the_classic_programs_name_the_line_of_a_dummy(dummy):
    header, mesh = "60 0 50000\n60 0 1\n30", mag.Mesh((0, 0, 0), [1] * 6, [1], [1] * 5)
    for read, columns, line in (
        (lambda path: mag.read_survey(path, True), (header, X, Y, 250, changed(TMI, 2, dummy), 1), 6),
        (mag.read_survey, (header, X, Y, changed([250] * 30, 3, dummy)), 7),
        (mag.read_topography, ("30", X, Y, changed([200] * 30, 4, dummy)), 6),
        (lambda path: read_ground_model(path, Terrain.of(mesh)), ("", changed([0.01, -100] * 15, 6, dummy)), 7),
    ):
        with pytest.raises(mag.InputError, match=f"^f:{line}: found {dummy}, .* not a dummy value"):
            read(table(*columns, name="f", separator=" "))


@pytest.mark.parametrize(
    "values",
    [[-1000, -100, 0, 1000, 10_000], [-999, -666, -333, 0], [-9999, 9999] * 2, [0, 999] * 4, [-1e5, -5e4, 0, 5e4]],
)
def test_round_and_evenly_spaced_coordinates_are_no_dummies(values):
    assert not no_data(np.array(values, float)).any()


def test_a_dummy_is_known_in_float32_and_by_its_frequency_among_the_readings():
    values = np.r_[np.random.default_rng(0).normal(0, 900, 2000).round(2), [-999.99] * 9, np.float32(-99999.99)]
    assert np.flatnonzero(no_data(values)).tolist() == list(range(2000, 2010))


def test_a_gdf2_field_whose_decimals_may_be_implied_gets_a_warning(caplog):
    from mag3d_mpi.formats.tables.gdf2 import read_gdf2

    Path("a.dfn").write_text("DEFN 1 ST=RECD,RT=;X:F8.1;Y:F8.1;MAG:F8.2\n")
    Path("a.dat").write_text("    10.0    20.0   12345\n    11.0    20.0   12400\n")
    read_gdf2("a.dat", "a.dfn")
    assert [("'MAG'" in text, "100 times" in text) for text in caplog.messages] == [(True, True)]
