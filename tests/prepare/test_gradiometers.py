"""mag3d init on tables of measured gradients."""

import numpy as np
import pytest
from deliveries import FIELD, init, table

import mag3d_mpi as mag

INDUCING, SITE = mag.Field(*FIELD[1:]), (*FIELD, "--ground", 0)
BODY = mag.Mesh((-60, -40, -60), [110], [90], [80])


def flown(bearing=30):
    """Seven lines, flown there and back. Also each reading's heading."""
    along, across = np.meshgrid(np.arange(-200, 201, 20.0), np.arange(-150, 151, 50.0))
    along[1::2] *= -1
    plan = (along - 1j * across).ravel() * np.exp(1j * np.radians(90 - bearing))
    return np.c_[plan.real, plan.imag, np.full(plan.size, 40)].round(3), np.repeat(
        bearing + 180 * (np.arange(7) % 2), 21
    )


def exact(stations, names):
    return mag.forward(BODY, mag.Survey(INDUCING, stations, components=names), 0.1)


def as_flown(stations, heading):
    east, north, turn = exact(stations, "tmi_e"), exact(stations, "tmi_n"), np.radians(heading)
    return east * np.sin(turn) + north * np.cos(turn), east * np.cos(turn) - north * np.sin(turn)


def assert_right(job, names, count=147):
    survey = job.survey
    assert dict(zip(*np.unique(survey.components, return_counts=True))) == dict.fromkeys(names.split(), count)
    np.testing.assert_allclose(survey.data, exact(survey.stations, survey.components), 1e-4, 1e-4)


STATIONS, HEADING = flown()
TMI, (ALONG, ACROSS) = exact(STATIONS, "tmi"), as_flown(STATIONS, HEADING)


@pytest.mark.parametrize(
    ("header", "factors", "names", "options", "warned"),
    [
        ("TMI,tmi_e,Grad_North (nT/m),dT_dUp", (1, 1, 1, -1), "tmi tmi_e tmi_n tmi_d", (), ""),
        ("mag,VG_nT_km", (1, 1000), "tmi tmi_d", (), "positive down"),
        ("Gradient [pT/m]", (1000,), "tmi_d", (), "positive down"),
        ("B_ee,Bne,Beu,B_dd", (1, 1, -1, 1), "bee ben bed bdd", (), ""),
        ("Bxx,Bxy,Byz", (1, 1, 1), "bee ben bnd", (), "--axes"),
        ("Bxx,Bxy,Byz", (1, 1, 1), "bnn ben bed", ("--axes", "ned"), ""),
        ("Gx_nT/m,Gz_nT/m", (1, -1), "tmi_e tmi_d", ("--axes", "enu"), ""),
        ("tmi,other", (1, -1000), "tmi tmi_d", ("--columns", "tmi_d=-other", "--units", "tmi_d=nT/km"), ""),
    ],
)
def test_the_usual_names_units_and_axes(header, factors, names, options, warned):
    columns = [factor * exact(STATIONS, name) for factor, name in zip(factors, names.split())]
    job = init(table(f"x,y,z,{header}", *STATIONS.T, *columns), *SITE, *options)
    assert_right(job, names)
    assert warned in job.warned and bool(warned) == bool(job.warned)


@pytest.mark.parametrize("header", ["TMI_1VD,CVG", "Gdd,Gne", "gz,bed", "Tzz (Eotvos),TG", "grd,grade"])
def test_computed_derivatives_and_gravity_are_not_taken(header):
    assert init(table(f"x,y,z,tmi,{header}", *STATIONS.T, TMI, ALONG, ACROSS), *SITE).survey.components is None


def test_gradients_can_be_left_out_and_so_can_the_field():
    path = table("x,y,z,tmi,tmi_d", *STATIONS.T, TMI, exact(STATIONS, "tmi_d"))
    assert init(path, *SITE, "--columns", "gradients=none").survey.components is None
    assert_right(init(path, *SITE, "--columns", "data=none"), "tmi_d")


def test_line_gradients_are_turned_by_the_path_even_when_thinned_or_by_a_heading_in_any_order():
    path = table("x,y,z,tmi,long_grad,lat_grad", *STATIONS.T, TMI, ALONG, ACROSS)
    job = init(path, *SITE)
    assert_right(job, "tmi tmi_e tmi_n")
    assert "does not follow" not in job.warned
    thinned = init(path, *SITE, "--spacing", 130)
    assert_right(thinned, "tmi tmi_e tmi_n", len(thinned.survey) // 3)
    shuffled = np.random.default_rng(0).permutation(np.c_[STATIONS, ALONG, ACROSS, HEADING])
    assert_right(init(table("x,y,z,along_line_grad,cross_line_grad,Heading", *shuffled.T), *SITE), "tmi_e tmi_n")
    with pytest.raises(mag.InputError, match="follow no lines"):
        init(table("x,y,z,along_line_grad,cross_line_grad", *shuffled.T[:5]), *SITE)


def test_one_line_gradient_serves_only_on_lines_along_an_axis():
    stations, heading = flown(0)
    assert_right(init(table("x,y,z,transverse_gradient", *stations.T, as_flown(stations, heading)[1]), *SITE), "tmi_e")
    assert "left out" in init(table("x,y,z,tmi,lat_grad", *STATIONS.T, TMI, ACROSS), *SITE).warned
    with pytest.raises(mag.InputError, match="cannot be turned"):
        init(table("x,y,z,lat_grad", *STATIONS.T, ACROSS), *SITE)


@pytest.mark.parametrize("role", ["along", "across", "tmi_d"])
def test_a_gradient_of_the_wrong_sign_is_noticed(role):
    columns = {"along": ALONG, "across": ACROSS, "tmi_d": exact(STATIONS, "tmi_d")}
    path = table("x,y,z,tmi,long_grad,lat_grad,vg", *STATIONS.T, TMI, *(columns | {role: -columns[role]}).values())
    warned = init(path, *SITE).warned
    assert f"the gradient {role} does not follow" in warned and warned.count("does not follow") == 1


def test_each_component_has_its_own_deviations():
    path = table("x,y,z,tmi,bee,bdd", *STATIONS.T, TMI, exact(STATIONS, "bee"), 10 * exact(STATIONS, "bee"))
    survey = init(path, *SITE, "--percent", 0).survey
    assert survey.deviations[2] == pytest.approx(10 * survey.deviations[1]) and survey.deviations[1] < 0.05
    survey = init(path, *SITE, "--floor", 3, "--gradient-floor", 0.25, "--percent", 1).survey
    np.testing.assert_allclose(survey.deviations, np.where(survey.gradients, 0.25, 3) + abs(survey.data) / 100, 1e-6)


def test_an_observations_file_keeps_its_components_and_loses_its_main_field():
    names = np.tile(["bdd", "tmi", "bn", "tmi_e"], 147)
    survey = mag.Survey(INDUCING, np.repeat(STATIONS, 4, axis=0), components=names)
    mag.write_survey("o.mag", survey.with_data(exact(survey.stations, names) + 51_000 * (names == "tmi"), 0.5))
    job = init("o.mag", "--ground", 0)
    assert_right(job, "bdd tmi bn tmi_e")
    assert (job.survey.components == names).all() and (job.survey.deviations == 0.5).all()


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ("bdd (nT)", (), "expected one of nT/m"),
        ("bzz", ("--axes", "een"), "--axes"),
        ("a", ("--columns", "bdd=b"), "no column"),
    ],
)
def test_what_cannot_be_meant_is_refused(header, options, message):
    with pytest.raises(mag.InputError, match=message):
        init(table(f"x,y,z,{header}", *STATIONS.T, ALONG), *SITE, *options)
