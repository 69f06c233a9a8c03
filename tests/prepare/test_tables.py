"""Each way in which a table could give a wrong job gives the right one, or a message that names the cause."""

import csv
import io
import random
import re
from pathlib import Path

import numpy as np
import pytest
from deliveries import FIELD, FLAT, GROUND, ROWS, TMI, X, Y, Z, changed, init, points, table

import mag3d_mpi as mag
from mag3d_mpi.formats import text

OWN = "x,y,z,tmi"


def assert_rows(job, expected=ROWS):
    np.testing.assert_allclose(job.rows, expected, rtol=0, atol=2e-3)


def dressed(seed):
    """The survey as some contractor, spreadsheet or instrument might write it."""
    pick = random.Random(seed).choice
    separator = pick([",", ";", "\t", "|", " "])
    height, per_metre = pick([("m", 1), ("ft", 1 / 0.3048)])
    field, per_nt, main = pick([("nT", 1, 0), ("gammas", 1, 51_000), ("µT", 1e-3, 51_000), ("pT", 1e3, 0)])
    remarks = ["ok", "gate!", "#4", "/", "5%"] + (separator != " ") * ["", 'a "b", c; d', "wet\nground, 1"]
    columns = [
        (pick(["X", "Easting", "east_MGA94", "UTM_E"]), "m", X),
        (pick(["y", "NORTHING", "North_MGA94", "UTM_N"]), "m", Y),
        (pick(["Z", "GPS_Alt", "Elevation"]), height, Z * per_metre),
        (pick(["TMI", "mag_final", "MagLev"]), field, (TMI + main) * per_nt),
        ("Line", "", [f"L{n // 6}" for n in range(30)]),
        ("note", "", [pick(remarks) for _ in X]),
    ][: pick([4, 5, 6])]
    random.Random(seed).shuffle(columns)
    if separator == " " and columns[0][0] == "note":  # between blanks, a mark that starts a line is a comment
        columns.reverse()
    mark, spell = pick(".," if separator in ";\t" else "."), pick(["{:.12g}", "{:.6f}", "{:+.11E}"]).format
    style = pick(["{} ({})", "{}[{}]", "{}_{}"] + ["row"] * (separator != " "))
    header = [[name if style == "row" or not unit else style.format(name, unit) for name, unit, _ in columns]]
    header += [[unit for _, unit, _ in columns]] * (style == "row")
    rows = [
        [c if isinstance(c, str) else spell(c).replace(".", mark) for c in row] for row in zip(*(c[2] for c in columns))
    ]
    rows.insert(pick(range(1, 30)), pick([[], header[0], ["Line 20"], ["# checked"]]))
    lines = pick([[], [["Block 7 magnetics"]], [["/ levelled in 2021"], []]]) + header + rows
    out, ending = io.StringIO(), pick(["\n", "\r\n"])
    if separator == " ":
        out.write("".join(pick([" ", "   "]).join(line) + ending for line in lines))
    else:
        csv.writer(out, delimiter=separator, lineterminator=ending, quoting=pick([0, 1])).writerows(lines)
    return out.getvalue().removesuffix(pick(["", ending])).encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


@pytest.mark.parametrize("seed", range(80))
def test_a_survey_in_any_style_gives_the_same_job(seed, monkeypatch):
    Path("s").write_bytes(dressed(seed))
    monkeypatch.setattr(text, "_BLOCK", 200 + 37 * seed)
    assert_rows(init("s", *FLAT))


@pytest.mark.parametrize(
    "header",
    ["Northing (m)  Easting (m)  TMI (nT)  Elev (m)", "# y, x, tmi, z", "UTM North  UTM East  Total field  GPS alt"],
)
def test_a_header_with_blanks_in_its_names_is_kept(header):
    assert_rows(init(table(header, Y, X, TMI, Z, separator=" "), *FLAT))


def test_a_header_that_does_not_line_up_is_refused_until_the_columns_are_numbered():
    name = table("Northing m Easting m Height TMI", Y, X, Z, TMI, separator=" ")
    with pytest.raises(mag.InputError, match="4 columns under 6 names on line 1"):
        init(name, *FLAT)
    assert_rows(init(name, *FLAT, "--columns", "y=1", "x=2", "z=3", "data=4"))


@pytest.mark.parametrize("mark", "#!/%")
def test_a_cell_may_start_like_a_comment(mark):
    job = init(table("station," + OWN, changed(range(30), 7, f"{mark}7"), X, Y, Z, TMI), *FLAT)
    assert_rows(job)
    assert "t.csv:9: starts like a comment" in job.warned
    assert_rows(init(table(OWN, changed(X, 7, f"{mark}431040"), Y, Z, TMI), *FLAT), np.delete(ROWS, 7, axis=0))


def test_every_line_is_counted():
    rows = Path(table(OWN, X, Y, Z, changed(TMI, 3, ""))).read_text().splitlines()
    Path("t.csv").write_text("\n".join(["A title", *rows[:9], "", "Tie 900", "# remark", *rows[9:], "End"]))
    assert "29 rows used, 1 dropped; 6 other lines skipped" in init("t.csv", *FLAT).said


@pytest.mark.parametrize(
    ("column", "cell"),
    [(3, cell) for cell in ("#DIV/0!", "#N/A", "*", "*****", "NaN", -9999, 9999, 999.9, -999.99, 99999, -32768, 1e32)]
    + [(2, -999), (2, 9999.9), (2, -32767), (0, -99999), (1, 99999999), (1, "")],
)
def test_no_data_values_cost_their_row(column, cell):
    columns = [changed(values, 11, cell) if n == column else values for n, values in enumerate(ROWS.T)]
    job = init(table(OWN, *columns), *FLAT)
    assert_rows(job, np.delete(ROWS, 11, axis=0))
    assert "first t.csv:13" in job.said


def test_nines_and_zeros_among_the_readings_are_readings():
    east, data = X - X[0] + 799, changed(changed(4 * TMI, 15, 999), 0, 0)
    assert_rows(init(table(OWN, east, Y, Z, data), *FLAT), np.c_[east, Y, Z, data])


def test_a_magnetometers_export_loses_its_dropouts_and_its_empty_channel():
    table(
        "/X Y elevation nT nT/m sq cor-nT time",
        X,
        Y,
        Z,
        changed(TMI + 51_000, 4, "00000.00"),
        TMI / 9,
        99,
        "000000.00",
        1015,
        separator=" ",
    )
    rows = Path("t.csv").read_text().splitlines()
    Path("t.csv").write_text(
        "\n".join(["/GSM-19 v7.0 15 III 2018", rows[0], "line  000010", *rows[1:7], "line  000020", *rows[7:]])
    )
    assert_rows(init("t.csv", *FLAT), np.delete(ROWS, 4, axis=0))


def test_a_local_grid_may_be_in_compass_letters():
    east = [f"{abs(x):05.0f}{'W' if x < 0 else 'E'}" for x in X - X[2]]
    job = init(table("X Y READING_1", east, [f"{y:.1f}N" for y in Y - Y[0]], TMI, separator=" "), *FLAT, "--height", 2)
    assert_rows(job, np.c_[X - X[2], Y - Y[0], 0 * X + 202, TMI])


def test_a_spike_is_named_and_does_not_set_the_floor():
    clean, job = (init(table(OWN, X, Y, Z, data), *FLAT) for data in (TMI, changed(TMI, 20, 7412.5)))
    assert not clean.warned
    assert "t.csv:22: the datum 7412.5 is a spike" in job.warned
    assert job.survey.deviations[0] == pytest.approx(clean.survey.deviations[0], rel=0.05)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (TMI + 3100, (), "base level is 31.*--trend 0"),
        ((TMI + 51_000) / 1000, (), "--units data="),
        (TMI, ("--field", 55, -8, 51), "strength, 51 nT"),
        (TMI, ("--field", 55, -8, 510_000), "strength, 510000 nT"),
    ],
)
def test_implausible_levels_are_warned_of(data, options, words):
    assert re.search(words, init(table(OWN, X, Y, Z, data), *FLAT, *options).warned)


@pytest.mark.parametrize("header", ["x,y,z,mag (mV)", "x,y,z (fathoms),mag", "x,y,z,data (nT/m)"])
def test_an_unknown_unit_is_refused_until_it_is_given(header):
    with pytest.raises(mag.InputError, match=r"found the unit .* --units"):
        init(table(header, X, Y, Z / 0.3048, TMI / 1e3), *FLAT)
    assert_rows(init("t.csv", *FLAT, "--units", "data=uT", "z=ft"))


def test_a_datum_in_brackets_is_no_unit():
    assert_rows(init(table("x (MGA94 Z54),y (m; GDA94),z (m AHD),tmi (levelled)", X, Y, Z, TMI), *FLAT))


@pytest.mark.parametrize(
    "names",
    [
        "MAG MAG_CORR",
        "RawMag Mag",
        "mag_comp MAG_LEV",
        "TMI_lev TMI_final",
        "TMI residual",
        "mag corrected",
        "raw levelled",
        "MAGUNCMP MAGCOMP",
        "nT cor-nT",
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_the_most_processed_channel_is_taken_and_its_rival_named(names, order):
    header, channels = ",".join(names.split()[::order]), [TMI + 7, TMI][::order]
    job = init(table(f"x,y,z,base_mag,TMI_1VD,{header}", X, Y, Z, 5 * TMI, TMI / 3, *channels), *FLAT)
    assert_rows(job)
    assert f"and not '{names.split()[0]}';" in job.warned


@pytest.mark.parametrize(
    ("name", "doubtful"), [("Height", True), ("alt", True), ("Height (m AGL)", False), ("Rad_Alt", False)]
)
def test_a_clearance_is_told_from_an_elevation(name, doubtful):
    job = init(table(f"x,y,{name},dem,tmi", X, Y, 45, GROUND, TMI), *FIELD)
    assert_rows(job)
    assert ("as the height above the ground" in job.warned) == doubtful


def test_a_height_over_low_ground_is_judged_by_whether_it_follows_the_ground():
    low = ROWS - (0, 0, 195, 0)
    assert_rows(init(table("x,y,height,dem,tmi", X, Y, 45, GROUND - 195, TMI), *FIELD), low)
    job = init(table("x,y,height,dem,tmi", X, Y, Z - 195, GROUND - 195, TMI), *FIELD)
    assert_rows(job, low)
    assert "--columns radar=" in job.warned
    assert not init("t.csv", *FIELD, "--columns", "elevation=height").warned


def test_a_radar_altitude_that_disagrees_is_warned_of_and_its_gaps_cost_no_rows():
    job = init(table("x,y,gpsz,radar,dem,tmi", X, Y, Z, changed([45 / 0.3048] * 30, 2, "lost"), GROUND, TMI), *FIELD)
    assert_rows(job)
    assert "from the radar altitude" in job.warned


@pytest.mark.parametrize(("cut", "words"), [(12, "found 3 columns"), (20, "found 2 columns"), (29, "found 1 columns")])
def test_a_cut_last_row_is_refused_with_the_option_that_drops_it(cut, words):
    whole = Path(table(OWN, *([f"{v:.2f}" for v in values] for values in ROWS.T))).read_text()
    Path("t.csv").write_text(whole[:-cut])
    with pytest.raises(mag.InputError, match=f"t.csv:31: {words}.*--skip-bad-rows"):
        init("t.csv", *FLAT)
    assert_rows(init("t.csv", *FLAT, "--skip-bad-rows"), ROWS[:-1])


def test_a_file_cut_within_its_last_number_is_warned_of():
    Path("t.csv").write_text(Path(table(OWN, X, Y, Z, [f"{v:.2f}" for v in TMI])).read_text()[:-5])
    assert "t.csv:31: the file ends in '-2'" in init("t.csv", *FLAT).warned
    assert_rows(init("t.csv", *FLAT, "--skip-bad-rows"), ROWS[:-1])


@pytest.mark.parametrize(
    ("notes", "message"),
    [
        ({5: '"', 9: '"'}, "t.csv:7: found a quoted cell that runs over other rows"),
        ({5: "a,b"}, "t.csv:7: found 6 columns"),
    ],
)
def test_stray_quotes_and_commas_lose_no_rows(notes, message):
    with pytest.raises(mag.InputError, match=message):
        points(table(OWN + ",note", X, Y, Z, TMI, [notes.get(n, "") for n in range(30)]))


@pytest.mark.parametrize("again", ["y,x,z,tmi", "/y,x,z,tmi"])
def test_joined_files_with_another_order_of_columns_are_refused(again):
    Path("t.csv").write_text(Path(table(OWN, *ROWS.T)).read_text() + f"{again}\n6212000,431000,245,3\n")
    with pytest.raises(mag.InputError, match=r"t\.csv:32: found"):
        points("t.csv")


@pytest.mark.parametrize("dip", [20, 55, 90])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_dips_sign_is_taken_from_the_holes_path(dip, sign):
    along = np.array([np.cos(np.radians(dip)), 0, -np.sin(np.radians(dip))])
    path = (X[0], Y[0], 199) + 10 * np.arange(30)[:, None] * along
    job = init(table("x,y,z,dip,azimuth,l1,l2,l3", *path.T, sign * dip, 90, 0, 0, 80), *FLAT)
    np.testing.assert_allclose(job.survey.data[:3], 80 * along * (1, 1, -1), atol=1e-5)
    assert ("negative downward" in job.warned) == (sign < 0)
    assert "borehole" not in job.warned


def test_a_dip_from_the_vertical_is_warned_of():
    path = (X[0], Y[0], 199) + 10 * np.arange(30)[:, None] * np.array([0.26, 0, -0.97])
    assert "60 degrees off" in init(table("x,y,z,dip,azimuth,l1,l2,l3", *path.T, 15, 90, 0, 0, 80), *FLAT).warned


def test_a_channel_that_starts_empty_is_still_the_one_taken():
    east = X[0] + np.arange(400.0)
    final = ["*"] * 370 + list(TMI)
    job = init(
        table(
            "x y z mag_raw mag_final", east, *([value] * 400 for value in (Y[0], 245)), east % 7, final, separator=" "
        ),
        *FLAT,
    )
    np.testing.assert_allclose(job.survey.data, TMI)
    assert "dropped 370 rows" in job.warned


def test_typographers_quotes_in_a_cell_are_text():
    assert_rows(init(table("note,x,y,z,Total_Magnetic_Intensity", "\u201cwet", *ROWS.T), *FLAT))


def test_heights_without_a_unit_beside_positions_in_feet_are_warned_of():
    name = table("x (ft),y,z,tmi", *(ROWS[:, :3] / 0.3048).T, TMI)
    assert "heights are taken as metres" in init(name, *FLAT).warned
    assert_rows(init(name, *FLAT, "--units", "z=ft"))


@pytest.mark.parametrize("note", ["# by the old fence", '"! by the\nfence"', "Line 5", '6" pipe'])
@pytest.mark.parametrize("row", [0, 9])
def test_no_note_in_the_first_column_costs_its_row(note, row):
    header = "# datum, 1, 2, 3\n" * 4 + "note," + OWN
    assert_rows(init(table(header, changed(["ok"] * 30, row, note), *ROWS.T), *FLAT))


@pytest.mark.parametrize(
    "header", ["x y ElevFt MaguT", "x y z_feet mag_microtesla", "x y z mag\nm m ft uT\n--- --- --- ---"]
)
def test_units_are_found_wherever_the_header_has_them(header):
    assert_rows(init(table(header, X, Y, Z / 0.3048, TMI / 1e3, separator=" "), *FLAT))


def test_a_row_of_units_is_never_passed_over_in_silence():
    with pytest.raises(mag.InputError, match="found the unit 'fathom'"):
        init(table(OWN + "\nm,m,fathom,counts", *ROWS.T), *FLAT)
    assert (
        "t.csv:2: these units do not line up"
        in init(table("line x y z tmi\nm m ft nT", 1, *ROWS.T, separator=" "), *FLAT).warned
    )


@pytest.mark.parametrize("title", ["/ NULL=-77.7", "# no data value: -77.7", "Dummy -77.7"])
def test_a_null_may_be_declared_above_the_names(title):
    assert_rows(init(table(f"{title}\n{OWN}", X, Y, Z, changed(TMI, 0, -77.7)), *FLAT), ROWS[1:])
