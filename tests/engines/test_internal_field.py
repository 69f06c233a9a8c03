import numpy as np
import pytest
import truth

import mag3d_mpi as mag
from mag3d_mpi.engines.fast import twogrid
from mag3d_mpi.engines.fast.internal import InternalField, InternalLayout
from mag3d_mpi.engines.fast.magnetization import Magnetization
from mag3d_mpi.engines.fast.merged import Merged, cuts_around
from mag3d_mpi.parallel.communicator import Communicator
from mag3d_mpi.parallel.slab import Slab
from mag3d_mpi.terrain import Terrain

MESH = mag.Mesh((0, 0, 0), [150, 50, 50, 50, 90], [200, 50, 50, 70], [10, 25, 25, 40, 80])
ROOTS = np.sqrt(np.tile(MESH.volumes().ravel(), 3))


def field_of(mesh):
    return InternalField(Slab(Communicator(1), mesh), InternalLayout.over(Terrain.of(mesh)))


def product(field, vectors):
    down = vectors.shape[-1]
    field.cells[..., : 3 * down] = np.concatenate(vectors, axis=-1)
    field()
    return field.fields[..., :down].astype(float)


@pytest.fixture(scope="module")
def tensor():
    field = field_of(MESH)
    return np.array([product(field, unit.reshape(3, *MESH.shape)).ravel() for unit in np.eye(3 * MESH.size)]).T


def test_it_is_symmetric_in_the_volumes_with_eigenvalues_from_minus_one_to_zero(tensor):
    balanced = ROOTS[:, None] * tensor / ROOTS
    assert np.linalg.norm(balanced - balanced.T, 2) < 3e-4
    eigenvalues = np.linalg.eigvalsh(balanced + balanced.T) / 2
    assert -1.005 < eigenvalues[0] < -0.9
    assert -0.1 < eigenvalues[-1] < 1e-4


def test_every_cell_has_demagnetizing_factors_that_sum_to_one(tensor):
    assert tensor.diagonal().reshape(3, -1).sum(axis=0) == pytest.approx(-1, abs=4e-3)


def test_it_is_the_mean_of_the_prisms_fields_over_each_cell():
    """Over cells that touch no source, where the field is smooth enough for Gauss's rule."""
    widths = [90, 40, *[20] * 14, 35, 70]
    mesh, random = mag.Mesh((0, 0, 0), widths, widths[::-1], [10] * 17 + [30]), np.random.default_rng(0)
    vectors = random.normal(1, 1, (3, *mesh.shape))
    cells = [(0, 0, 0), (8, 9, 3), (17, 4, 17), (3, 16, 11)]
    for cell in cells:
        vectors[:, *(slice(max(n - 2, 0), n + 3) for n in cell)] = 0
    found, (points, weights) = product(field_of(mesh), vectors), np.polynomial.legendre.leggauss(4)
    for j, i, k in cells:
        along = [np.interp(points, (-1, 1), nodes[n : n + 2]) for nodes, n in zip(mesh.nodes, (i, j, k))]
        stations = np.reshape(np.meshgrid(*along, indexing="ij"), (3, -1)).T
        fields = truth.field_matrix(mesh, mag.Survey(mag.Field(90, 0, 1), stations))
        fields[:, :, np.ravel_multi_index((j, i, k), mesh.shape)] = 0  # Choclo has no value inside the empty cell
        shares = np.einsum("a,b,c->abc", *3 * [weights / 2]).ravel()
        expected = np.einsum("n,namb,bm->a", shares, fields, vectors.reshape(3, -1))
        assert found[:, j, i, k] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(("least", "most"), [(0, 0), (0, 1e-3), (0, 1), (0, 10), (-0.5, 100)])
def test_both_solves_agree_with_a_dense_one(tensor, least, most):
    random = np.random.default_rng(1)
    values, given = least + (most - least) * random.random(MESH.shape).round(), random.normal(size=(3, *MESH.shape))
    rock, k, one = Magnetization(field_of(MESH), values), np.tile(values.ravel(), 3), np.eye(len(tensor))
    for solve, matrix in (rock.field_in, one - tensor * k), (rock.with_remanence, one - k[:, None] * tensor):
        expected = np.linalg.solve(matrix, given.ravel())
        assert truth.distance(ROOTS * solve(given, 1e-5).ravel(), ROOTS * expected) < 1e-4


def test_the_merged_mesh_has_the_same_field_between_models_uniform_in_its_cells():
    strong = np.zeros(MESH.shape, bool)
    strong[0, 4, 2] = True
    slab = Slab(Communicator(1), MESH)
    cuts = cuts_around(slab, strong)
    assert cuts == ((0, 1, 2, 4), (0, 2, 4, 5), (0, 2, 3, 4, 5))
    merged, spread = Merged(slab, cuts), np.zeros((3, *MESH.shape), np.float32)
    vectors = np.random.default_rng(0).normal(size=(3, *merged.slab.shape)).astype(np.float32)
    merged.add_to(spread, vectors)
    means = merged.means(product(field_of(MESH), spread).astype(np.float32))
    assert truth.distance(product(field_of(merged.slab.mesh), vectors), means) < 2e-3


@pytest.fixture(scope="module")
def wide():
    widths = [90, 40, *[20] * 36, 35, 70]
    return field_of(mag.Mesh((0, 0, 0), widths, widths[::-1], [10] * 15 + [30]))


def compact(field, value):
    """A strong body in rock that is barely weak."""
    random = np.random.default_rng(0)
    values = 0.049 * random.random(field.slab.shape).round()
    values[17:21, 10:13, 2:9] = value * random.random((4, 3, 7))
    return values, random.normal(1, 1, (3, *values.shape))


@pytest.mark.parametrize(
    ("value", "error", "products"), [(10, 2e-2, 0), (10, 1e-3, 1), (100, 1e-5, 3), (-0.5, 1e-5, 3)]
)
def test_a_compact_body_takes_few_products_on_the_whole_mesh(wide, value, error, products, monkeypatch):
    (values, given), used, call = compact(wide, value), [], InternalField.__call__
    rock, whole = twogrid.Rocks(wide)(values), Magnetization(wide, values)
    expected = whole.field_in(given, 1e-7), whole.with_remanence(given, 1e-7)
    monkeypatch.setattr(InternalField, "__call__", lambda field: used.append(field) or call(field))
    for found, exact in zip((rock.field_in(given, error), rock.with_remanence(given, error)), expected):
        assert truth.distance(found, exact) < 1.5 * error
    assert used.count(wide) <= 2 * products < 2 * whole.products(error)


def test_the_solves_on_the_merged_mesh_are_each_others_transposes(wide):
    values, first = compact(wide, 10)
    rock, volumes = twogrid.Rocks(wide)(values), wide.slab.mesh.volumes()
    second = np.random.default_rng(1).normal(size=first.shape)
    left, right = rock.field_in(first, 2e-2) - first, rock.with_remanence(second, 2e-2) - second
    assert np.vdot(left * volumes, second) == pytest.approx(np.vdot(first * volumes, right), rel=2e-3)


def test_cycles_that_stall_give_way_to_the_whole_mesh(wide, monkeypatch):
    values, given = compact(wide, 30)
    monkeypatch.setattr(twogrid, "_WEAK", 29)
    rock = twogrid.Rocks(wide)(values)
    assert isinstance(rock, twogrid.TwoGrid)
    assert truth.distance(rock.field_in(given, 1e-5), Magnetization(wide, values).field_in(given, 1e-7)) < 2e-5
