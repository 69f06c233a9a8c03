"""Cells within a wireframe, and above a surface."""

from pathlib import Path

import numpy as np
import pytest
import trimesh
from jobs import lines

import mag3d_mpi as mag
from mag3d_mpi.formats.surfaces.surface import Surface
from mag3d_mpi.geology.wireframes import within

AXES = np.arange(5.0, 200, 10), np.arange(5.0, 120, 10), np.arange(95.0, -50, -10)


def surface(*solids):
    whole = trimesh.util.concatenate(solids)
    return Surface.joined("", whole.vertices, whole.faces, ("", ""))


def held():
    return np.count_nonzero(np.loadtxt("lower.sus"))


@pytest.mark.parametrize("shuffled", [False, True])
def test_cells_agree_with_trimesh(shuffled):
    ring = trimesh.creation.torus(40, 17, 14, 7)
    ring.apply_transform(trimesh.transformations.euler_matrix(0.7, 0.4, 0.1)).apply_translation((100, 60, 25))
    north, east, elevation = np.meshgrid(AXES[1], AXES[0], AXES[2], indexing="ij")
    theirs = ring.contains(np.c_[east.ravel(), north.ravel(), elevation.ravel()])
    if shuffled:
        ring.faces = np.random.default_rng(0).permuted(ring.faces, axis=1)
    assert theirs.sum() > 150 and (within(surface(ring), AXES).ravel() == theirs).all()


def test_lines_through_edges_and_vertices_neither_leak_nor_count_twice():
    assert within(surface(trimesh.creation.box(bounds=[(25, 25, 5), (85, 85, 65)]).subdivide()), AXES).sum() == 6**3
    tips = np.r_[np.eye(3), -np.eye(3)] * (40, 40, 41) + (105, 55, 25)
    found = within(surface(trimesh.convex.convex_hull(tips)), AXES)
    east, north, up = (abs(along - middle) for along, middle in zip(AXES, (105, 55, 25)))
    reach = (north[:, None, None] + east[:, None]) / 40 + up / 41
    assert found[reach < 1].all() and not found[reach > 1].any()


def test_solids_that_overlap_join_and_a_cavity_stays_empty():
    first, second, hollow = (
        trimesh.creation.box(bounds=[(west, 10, 10), (west + 40, 50, 50)]) for west in (10, 30, 10)
    )
    assert within(surface(first, second), AXES).sum() == 6 * 16
    hollow.vertices = (hollow.vertices - 30) / 2 + 30
    hollow.invert()
    assert within(surface(first, hollow), AXES).sum() == 64 - 8


@pytest.mark.parametrize("kind", ["obj", "stl", "stl_ascii", "ply", "ply_ascii"])
def test_each_format_gives_the_same_cells(mesh, kind):
    options = {"file_type": "ply", "encoding": "ascii"} if kind == "ply_ascii" else {"file_type": kind}
    content = trimesh.creation.box(bounds=[(20, 30, 0), (70, 70, 30)]).export(**options)
    Path("body").write_bytes(content if isinstance(content, bytes) else content.encode("utf-16"))
    assert mag.constrain(".", bodies=[("body", 0.01, 0.02)]) == {"body": 60} and held() == 60


@pytest.mark.parametrize("name", ["cut.stl", "cut.ply"])
@pytest.mark.parametrize("text", [False, True])
def test_a_cut_file_is_refused(refused, name, text):
    ascii_options = {"file_type": "stl_ascii"} if "stl" in name else {"file_type": "ply", "encoding": "ascii"}
    content = trimesh.creation.box().export(**ascii_options if text else {"file_type": name[-3:]})
    Path(name).write_bytes((content if isinstance(content, bytes) else content.encode())[:-30])
    assert refused(bodies=[(name, 0, 1)]).startswith(name)


def test_an_obj_of_polygons_with_relative_corners_in_map_coordinates():
    from mag3d_mpi.formats.surfaces.meshes import read_triangles

    rows = [
        f"v {500_000.25 + x} {7_000_000.25 + y} 0 0.5 0.5 0.5" for x, y in ((0, 0), (2, 0), (3, 1), (1, 3), (-1, 1))
    ]
    lines("roof.obj", "mtllib none.mtl", *rows, "f -5/1/1 -4/1/1 -3/1/1 -2/1/1 -1/1/1", "v 0 0 9", "f 1 2 -1")
    found = read_triangles("roof.obj", "obj", False)
    assert len(found.triangles) == 4 and found.vertices[:, 1].max() == 7_000_003.25
    assert (found.vertices[found.triangles][..., 2] == 9).sum() == 1
    for row in "f 1 2 9", "v 1,5 2 3":
        with pytest.raises(mag.InputError, match=r"roof\.obj:6: found"):
            read_triangles(lines("roof.obj", *rows, row), "obj", False)


def test_a_zone_sets_bounds_reference_and_contacts(at, box, mesh):
    from mag3d_mpi.formats.ubc.model import read_term_weights
    from mag3d_mpi.terrain import Terrain

    mag.constrain(".", bodies=[(box("ore.obj", (20, 30, 0), (70, 70, 30)), 0.01, 0.02)])
    assert [at(f"{name}.sus", 45, 45, 15) for name in ("lower", "upper", "reference")] == [0.01, 0.02, 0.01]
    assert [at(f"{name}.sus", 75, 45, 15) for name in ("lower", "upper", "reference")] == [0, 1, 0]
    weights = read_term_weights("geology_weights.txt", Terrain.of(mesh))
    assert [np.count_nonzero((term > 0) & (term < 1)) for term in weights] == [0, 2 * 12, 2 * 15, 2 * 20]
    assert weights[1, 4, 1, 8] == weights[1, 4, 6, 8] == weights[3, 4, 4, 6] == 0.01


@pytest.mark.parametrize("name", ["base.obj", "base.csv", "base.asc"])
def test_cover_lies_above_its_base_and_stops_at_its_rim(at, caplog, name):
    corners = [(x, y, 90 - x / 2) for x in (0, 100) for y in (0, 120)]
    lines("base.obj", *("v {} {} {}".format(*corner) for corner in corners), "f 1 2 4 3")
    lines("base.csv", "X,Y,Z", *("{},{},{}".format(*corner) for corner in corners))
    lines("base.asc", "ncols 2", "nrows 3", "xllcenter 0", "yllcenter -50", "cellsize 100", *["90 40"] * 3)
    assert mag.constrain(".", above=[(name, 0, 0.001)]) == {name: 12 * 35}
    assert [at("upper.sus", east, 55, up) for east, up in ((85, 55), (85, 45), (105, 95))] == [0.001, 1, 1]
    assert "120 of 240 mesh columns lie beyond it" in caplog.text


def test_surfaces_that_cannot_serve_are_named(refused, box):
    lines("open.obj", "v 0 0 0", "v 50 0 0", "v 0 50 0", "f 1 2 3")
    assert "open.obj: found an open surface" in refused(bodies=[("open.obj", 0, 1)])
    assert "far.obj: reaches the centre of no" in refused(bodies=[(box("far.obj", (900, 0, 0), (950, 50, 50)), 0, 1)])
    assert "give it as --body" in refused(above=[("far.obj", 0, 1)])
    assert "expected LOW and then HIGH" in refused(bodies=[("far.obj", 1, 0)])


def test_inputs_that_contradict_each_other_are_named(refused, box, at):
    ore, dike = box("ore.obj", (20, 30, 0), (67, 70, 30)), box("dike.obj", (50, 0, 0), (60, 120, 90))
    message = refused(bodies=[(ore, 0.1, 0.2), (dike, 0, 0.01)])
    assert "ore.obj" in message and "dike.obj" in message and "12 cells" in message
    message = refused(bodies=[(ore, 0.1, 0.2)], samples=lines("s.csv", "x,y,z,k (SI)", "5,5,5,0", "66,45,15,0"))
    assert message.startswith("s.csv:3:") and "ore.obj" in message
    assert refused(bodies=[(ore, 2, 3)]).startswith("maginv3d.inp:8: found the bounds 0 to 1")
    assert "s.csv:2" in refused(samples=lines("s.csv", "x,y,z,k (SI)", "5,5,5,3"))
    # In the same cell as before, but outside the wireframe.
    mag.constrain(".", bodies=[(ore, 0.1, 0.2)], samples=lines("s.csv", "x,y,z,k (SI)", "68,45,15,0"))
    assert (at("lower.sus", 65, 45, 15), at("upper.sus", 65, 45, 15)) == (0.1, 0.2)
