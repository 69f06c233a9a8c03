"""Drill tables, from their headers to the cells."""

import csv
import math

import numpy as np
import pytest
from jobs import lines

import mag3d_mpi as mag
from mag3d_mpi.formats.logged import read_logged
from mag3d_mpi.geology.desurvey import desurvey, heading
from mag3d_mpi.geology.susceptibility import is_susceptibility, to_si, unit_in

COLLARS = "BHID,XCOLLAR,YCOLLAR,ZCOLLAR", "A1,25,55,100", "A2,155,55,100"
SURVEYS = "BHID,AT,AZ,DIP", "A1,0,90,-45", "A2,0,0,-90"
LOGS = "Hole_ID,mFrom,mTo,MagSus (10^-3 SI),Rock", "A1,0,60,0,sand", "a1,60,120,40,ore", "A2,0,100,0,sand"


def drilled(collars=COLLARS, surveys=SURVEYS, logs=LOGS):
    tables = {"collars": collars, "surveys": surveys, "samples": logs}
    return {name: lines(f"{name}.csv", *rows) for name, rows in tables.items() if rows}


def test_positions_agree_with_wellpathpy():
    import wellpathpy

    random = np.random.default_rng(0)
    depths = np.r_[0, np.cumsum(random.uniform(10, 90, 14))]
    dips, azimuths = 70 - np.cumsum(random.uniform(0, 7, 15)), (340 + np.cumsum(random.uniform(-5, 12, 15))) % 360
    wanted = np.sort(random.uniform(0, depths[-1], 50))
    theirs = wellpathpy.deviation(depths, 90 - dips, azimuths).minimum_curvature().resample(wanted)
    ours = desurvey(depths, heading(dips, azimuths), wanted)
    assert ours == pytest.approx(np.c_[theirs.easting, theirs.northing, -theirs.depth], abs=1e-6)


def test_a_hole_follows_a_circle_and_runs_straight_beyond_its_stations():
    stations, headings = np.array([10, 10 + 50 * np.pi]), heading(np.array([90, 0]), np.array([90, 90]))
    found = desurvey(stations, headings, np.array([5, 10 + 25 * np.pi, 30 + 50 * np.pi]))
    side = 100 / 2**0.5
    assert found == pytest.approx(np.array([(0, 0, -5), (100 - side, 0, -10 - side), (120, 0, -110)]), abs=1e-9)


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        ("Susceptibility", None), ("MagSus2", None), ("k (SI)", 1), ("MagSus (10^-3 SI)", 1e-3), ("MS_x10-5SI", 1e-5),
        ("Mag Susc [SI \xd7 10\u207b\u2075]", 1e-5), ("magsus_SIe-3", 1e-3), ("sus (mSI)", 1e-3), ("k (\xb5SI)", 1e-6),
        ("Susc (SI x 1000)", 1e-3), ("MagSus_SI_E5", 1e-5), ("Susc (cgs)", 4 * math.pi), ("MagSus (0.001 SI)", 1e-3),
        ("Magnetic susceptibility (1e-6 c.g.s.)", 4e-6 * math.pi), ("MagSus_10_3_SI", 1e-3), ("kappa (x10^-5)", 1e-5),
    ],
)  # fmt: skip
def test_units_as_loggers_head_them(name, factor):
    assert is_susceptibility(name)
    assert to_si(unit_in(name), "") == pytest.approx(factor)


@pytest.mark.parametrize("name", ["K_pct", "K (ppm)", "MagSus_StdDev", "Mass", "MSL"])
def test_other_columns_are_not_susceptibility(name):
    assert not is_susceptibility(name)


@pytest.mark.parametrize(
    ("surveys", "options"),
    [
        (SURVEYS, {}),
        (("Hole;Depth (m);Azimuth;Dip", "A1;0,0;90;45", "A2;0,0;0;90"), {}),
        (("Well,MD,Azi,Inc", "A1,0,90,45", "A2,0,0,0"), {"hole_dips": "from-vertical"}),
        (None, {}),
    ],
)
def test_each_dip_convention_puts_the_ore_in_one_place(at, surveys, options):
    collars = COLLARS if surveys else ("Hole,East,North,RL,Azimuth,Dip", "A1,25,55,100,90,-45", "A2,155,55,100,,-90")
    mag.constrain(".", **drilled(collars, surveys), **options)
    logged = read_logged("logged.csv")
    ore = logged.values > 0
    assert logged.lengths[ore].sum() == pytest.approx(60) and set(logged.holes) == {"A1", "A2"}
    assert logged.places[ore].mean(axis=0) == pytest.approx((25 + 90 / 2**0.5, 55, 100 - 90 / 2**0.5), abs=0.01)
    assert 0.02 < at("lower.sus", 88, 55, 37) < 0.04 < at("upper.sus", 88, 55, 37) < 0.06
    assert at("lower.sus", 155, 55, 45) == 0 < at("upper.sus", 155, 55, 45) < 0.002


def test_feet_are_converted_and_never_assumed_away(refused):
    logs = "Hole,From (ft),To (ft),k (SI)", "A2,100,200,0.01"
    assert "--units east=UNIT" in refused(**drilled(logs=logs))
    mag.constrain(".", **drilled(logs=logs), units={"x": "m", "z": "m", "length": "m"} | {"from": "ft"})
    assert read_logged("logged.csv").places[:, 2].mean() == pytest.approx(100 - 150 * 0.3048, abs=0.01)


def test_readings_at_single_depths(mesh):
    logs = "Hole,Depth,Reading,k (SI)", *(f"A2,{depth},{depth},0.01" for depth in range(20, 40, 2))
    mag.constrain(".", **drilled(logs=logs))
    logged = read_logged("logged.csv")
    assert list(logged.places[:, 2]) == list(range(80, 60, -2)) and (logged.lengths == 2).all()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"logs": (*LOGS, "B7,0,5,1,x")}, "samples.csv:5: found the hole 'B7', expected one with a collar"),
        ({"logs": (*LOGS, "A1,110,130,1,x")},
         "samples.csv:5: found an interval of 'A1' that overlaps the one on line 3"),
        ({"logs": (*LOGS, "A2,130,120,1,x")}, "samples.csv:5: found 120 in 'mTo'"),
        ({"logs": (*LOGS, "A2,130,140,high,x")}, "samples.csv:5: found 'high'"),
        ({"logs": ("Hole,From,To,MagSus", "A1,0,5,0.2", "A1,5,9,350")},
         "samples.csv:3: found 350 in 'MagSus', expected a unit"),
        ({"logs": ("Hole,From,To,MagSus (m3/kg)", "A1,0,5,1")}, "found the unit 'm3/kg'"),
        ({"logs": ("Hole,From,To,Cu", "A1,0,5,1")}, "--columns susceptibility=COLUMN"),
        ({"collars": (*COLLARS, "A1,26,55,100")}, "collars.csv:4: found another collar for 'A1'"),
        ({"collars": (*COLLARS[:2], "A2,155,55,-9999")}, "collars.csv:3: found no value in 'ZCOLLAR'"),
        ({"collars": (COLLARS[0], "A1,5025,55,100", "A2,5155,55,100")}, "samples.csv:2: found every sample outside"),
        ({"collars": None, "surveys": None}, "samples.csv:2: found depths down holes, expected their collars"),
        ({"surveys": (*SURVEYS, "A1,50,90,44")},
         "surveys.csv:4: found 44 in 'DIP', expected the sign of the other dips"),
        ({"surveys": (*SURVEYS, "A1,0,90,-60")}, "surveys.csv:4: found a turn of 15 degrees"),
        ({"surveys": (*SURVEYS, "A1,30,,-60")}, "surveys.csv:4: found no value in 'AZ'"),
        ({"surveys": ("Well,MD,Azi,Inc", "A1,0,90,5", "A2,0,0,0")}, "--hole-dips"),
    ],
)  # fmt: skip
def test_faults_are_named_by_file_and_line(refused, tables, message):
    assert message in refused(**drilled(**tables))


def test_what_is_left_out_or_assumed_is_said(mesh, caplog):
    logs = *LOGS, "A2,100,110,-999,lost", "A2,110,120,,lost", "Far,0,10,5,x"
    mag.constrain(".", **drilled((*COLLARS, "Far,900,55,100"), (*SURVEYS, "Al,50,90,-40"), logs))
    assert "surveys.csv:4: not used, for want of a collar: 'Al'" in caplog.text
    assert "samples.csv:5: has no susceptibility, and is left out, with 1 more" in caplog.text
    assert "samples.csv:7: left out, for missing the ground of the mesh: 'Far'" in caplog.text
    assert "samples.csv:7: taken as vertical" in caplog.text


def test_a_holes_name_stays_text(mesh):
    name = "=HYPERLINK(1,2)"
    mag.constrain(".", samples=lines("s.csv", "hole,x,y,z,k (SI)", f'"{name}",55,55,55,0.01'))
    with open("logged.csv", newline="") as file:
        assert list(csv.reader(file))[1][0] == f"'{name}"
    assert read_logged("logged.csv").holes[0] == name


def test_an_outcrop_belongs_to_the_top_cell(at):
    mag.constrain(".", samples=lines("s.csv", "x,y,z,KT", "55,55,104,20"), columns={"sus": "kt"}, units={"sus": "mSI"})
    assert at("reference.sus", 55, 55, 95) == pytest.approx(0.02)


def test_a_vein_at_a_cells_edge_does_not_stand_for_the_cell(at):
    logs = "Hole,From,To,k (SI)", "A2,0,50,0.001", "A2,50,50.2,0.9"
    mag.constrain(".", **drilled(logs=logs))
    assert at("lower.sus", 155, 55, 45) < 0.03


def test_a_sample_informs_its_neighbourhood_along_the_dip(at):
    samples = lines("s.csv", "x,y,z,k (SI)", "95,55,35,0.04")
    assert mag.constrain(".", samples=samples, reach=30)[samples] == 93  # the lattice points within three steps
    east, west = at("reference.sus", 105, 55, 25), at("reference.sus", 85, 55, 25)
    assert 0.02 < east == west < 0.04 and at("reference.sus", 125, 55, 5) == 0
    mag.constrain(".", samples=samples, reach=30, dip=(45, 90))
    assert at("reference.sus", 125, 55, 5) > 0.02 and at("reference.sus", 65, 55, 5) == 0
    assert at("lower.sus", 125, 55, 5) == 0


def test_the_reach_follows_the_thickness_of_the_beds(mesh):
    def reached(thickness):
        logs = (
            LOGS[0],
            *(f"A2,{top},{top + thickness},{n % 2 * 30},x" for n, top in enumerate(range(0, 150, thickness))),
        )
        return mag.constrain(".", **drilled(logs=logs))["samples.csv"]

    assert reached(75) > 1.5 * reached(10)
