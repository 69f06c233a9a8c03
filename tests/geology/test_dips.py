from pathlib import Path

import pytest
from jobs import control, lines

import mag3d_mpi as mag


@pytest.mark.parametrize(
    ("west", "east", "between"),
    [("40,350", "40,10", (39.57, 0)), ("30,90", "10,270", (10, 90)), ("80,90", "88,270", (86, 90))],
)
def test_dips_are_interpolated_as_planes(at, west, east, between):
    mag.constrain(".", dips=lines("d.csv", "X,Y,RL,Dip,DipDir", f"45,55,55,{west}", f"145,55,55,{east}"))
    dip, direction = at("dips.txt", 95, 55, 55, 2)
    assert (dip, (direction + 1) % 360 - 1) == pytest.approx(between, abs=0.01)
    assert at("dips.txt", 45, 55, 55, 2) == pytest.approx([float(angle) for angle in west.split(",")], abs=1e-3)


def test_strikes_follow_the_right_hand_and_strays_are_named(at, caplog):
    mag.constrain(".", dips=lines("d.csv", "x,y,z,strike,dip", "45,55,100,300,25", "4500,55,100,0,80"))
    assert at("dips.txt", 195, 5, -45, 2) == pytest.approx((25, 30), abs=1e-3)
    assert "d.csv:3: lies outside the mesh" in caplog.text and "to the right of their strike" in caplog.text


def test_wrong_dips_are_refused(refused):
    header = "x,y,z,dip,direction"
    assert "d.csv:3: found 120 in 'dip'" in refused(dips=lines("d.csv", header, "5,5,5,10,0", "5,9,5,120,30"))
    assert "d.csv:2: found every dip outside" in refused(dips=lines("d.csv", header, "5000,5,5,10,0"))
    assert "--dip: found 120 30" in refused(dip=(120, 30))


@pytest.mark.parametrize(
    ("alphas", "favoured"), [("50 50 50", "200 200 25"), ("null", "0.0001 16 16 0.25"), ("90 90 30", "90 90 30")]
)
def test_equal_smoothness_terms_come_to_favour_the_layering(mesh, alphas, favoured):
    control("maginv3d", alphas=alphas)
    for _ in range(2):
        mag.constrain(".", dip=(30, 45))
    settings = [line.partition("!")[0].strip() for line in Path("maginv3d.inp").read_text().splitlines()]
    assert settings[9] == favoured and settings[12:] == ["DIP 30 45"]


def test_a_users_own_dip_line_guides_samples_and_comes_back(at):
    Path("maginv3d.inp").write_text(text := Path("maginv3d.inp").read_text() + "dip 45 90 ! from the map\n")
    mag.constrain(".", samples=lines("s.csv", "x,y,z,k (SI)", "95,55,35,0.04"), reach=30)
    assert at("reference.sus", 125, 55, 5) > 0.02
    mag.constrain(".", dip=(10, 20))
    assert Path("maginv3d.inp").read_text().splitlines()[12].startswith("DIP 10 20 ! from the map")
    mag.constrain(".")
    assert Path("maginv3d.inp").read_text() == text
