"""The exact gradients, against Choclo and against differences of the exact field."""

import sys

import choclo.prism
import jobs
import numpy as np
import pytest
import truth

import mag3d_mpi as mag
from mag3d_mpi.datum import COMPONENTS, GRADIENTS

CUBE = mag.Mesh((0, 0, 0), [10], [10], [10])


@pytest.fixture
def plain_choclo(monkeypatch):
    """Its functions as plain Python, which is quicker than compiling them for a few calls."""
    for module in [module for name, module in sys.modules.items() if name.startswith("choclo.")]:
        for name, function in list(vars(module).items()):
            if hasattr(function, "py_func"):
                monkeypatch.setattr(module, name, function.py_func)
    return choclo.prism


@pytest.mark.parametrize("name", ["bee", "ben", "bed", "bnn", "bnd", "bdd"])
def test_the_tensor_is_choclos(name, plain_choclo):
    kernel, stations = (
        getattr(plain_choclo, f"magnetic_{name[1:].replace('d', 'u')}"),
        [(3, -4, 7), (25, 6, -8), (-9, 30, -40)],
    )
    model = np.array([0.3, -0.2, 0.5])
    magnetization = model * (1, 1, -1) * jobs.FIELD.strength / truth.MU0
    expected = [
        (-1) ** name.count("d") * kernel(*map(float, at), 0.0, 10.0, 0.0, 10.0, -10.0, 0.0, *magnetization)
        for at in stations
    ]
    np.testing.assert_allclose(
        mag.forward(CUBE, mag.Survey(jobs.FIELD, stations, components=name), [model]), expected, 1e-8
    )


def differenced(mesh, stations, model, name, step=1e-3):
    axes = COMPONENTS[name]
    angles = {"e": (0, 90), "n": (0, 0), "d": (90, 0), "t": None}[axes[0]]
    shift = step * np.array([axes[1:] == "e", axes[1:] == "n", -1 * (axes[1:] == "d")])
    ahead, behind = (
        mag.forward(mesh, mag.Survey(jobs.FIELD, stations + s, angles=angles), model) for s in (shift, -shift)
    )
    return (ahead - behind) / (2 * step) if axes[1:] else ahead


@pytest.mark.parametrize("vector", [False, True])
def test_every_component_in_any_order_is_the_slope_of_the_field_inside_cells_too(vector):
    mesh, random = mag.Mesh((0, 0, 0), [9, 14, 20], [11, 8], [6, 13]), np.random.default_rng(0)
    stations, model = random.uniform((-9, -9, -25), (50, 30, 9), (40, 3)), random.normal(size=(12, 3) if vector else 12)
    expected = np.concatenate([differenced(mesh, stations, model, name, 1e-4) for name in COMPONENTS])
    order = random.permutation(len(expected))
    survey = mag.Survey(
        jobs.FIELD, np.tile(stations, (13, 1))[order], components=np.repeat(list(COMPONENTS), 40)[order]
    )
    np.testing.assert_allclose(mag.forward(mesh, survey, model), expected[order], 1e-5, 1e-3)


@pytest.mark.parametrize(
    "station", [(0, 0, 5), (10, 10, -17), (-4, 0, 0), (16, 10, -10), (0, 15, 0), (10, -3, -10), (4, 6, 0), (0, 5, -3)]
)
def test_in_line_with_an_edge_or_on_a_face_the_value_is_the_limit(station, caplog):
    here, near = (
        mag.forward(CUBE, jobs.every_component(at, GRADIENTS), 0.1) for at in ([station], [np.add(station, 1e-5)])
    )
    np.testing.assert_allclose(here, near, atol=1e-4 * abs(near).max())
    assert "singular" not in caplog.text


def test_on_an_edge_the_value_is_finite_and_the_limit_where_the_cells_are_alike(caplog):
    quarters, survey = (
        mag.Mesh((0, 0, 0), [5, 5], [5, 5], [10]),
        jobs.every_component([(5, 5, 0), (5, 2, 0)], GRADIENTS),
    )
    whole = mag.forward(CUBE, survey, 0.1)
    np.testing.assert_allclose(mag.forward(quarters, survey, 0.1), whole, atol=5e-3 * abs(whole).max())
    assert np.isfinite(mag.forward(quarters, survey, [0.1, 0, 0, 0.3])).all()
    assert "singular" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"components": "bzz"}, "found the component 'bzz', expected one of tmi, be"),
        ({"components": ["tmi"] * 3}, "found 3 components"),
        ({"components": "bdd", "angles": (90, 0)}, "with angles"),
        ({"components": "bdd", "amplitude": True}, "or amplitudes"),
        ({"idir": 3}, "without components"),
    ],
)
def test_components_that_cannot_be_meant_are_refused(options, message):
    with pytest.raises(mag.InputError, match=message):
        mag.Survey(jobs.FIELD, [(0, 0, 1), (1, 1, 1)], **options)
