"""Structural measurements, and the layering that they give each cell.

Planes are averaged as the outer products of their poles, which have no sign. So 89 degrees to the east and 89 to the
west average to vertical, and bearings of 359 and 1 to north.
"""

import logging

import numpy as np

from ..errors import InputError
from ..formats.tokens import FilePath
from ..mesh import SHORTEST, Array, Mesh
from .desurvey import heading
from .samples import span, span_of
from .tables import PLACE, TableReader

log = logging.getLogger(__name__)

_NEIGHBOURS = 12
_MOST_PLACES, _CHUNK = 1_000_000, 1 << 16


def pole(dip: Array, direction: Array) -> Array:
    """The upward unit normal (east, north, up) of a plane."""
    return heading(dip - 90, direction)


def attitude(poles: Array) -> Array:
    """Dip and its direction in degrees, on the last axis."""
    east, north, up = np.moveaxis(np.where(poles[..., 2:] < 0, -poles, poles), -1, 0)
    return np.degrees(np.stack([np.arctan2(np.hypot(east, north), up), np.arctan2(east, north) % (2 * np.pi)], -1))


def read_dips(reader: TableReader, path: FilePath, mesh: Mesh) -> tuple[Array, Array]:
    """The places and poles of those in the mesh, or over it."""
    with reader.opened(path) as table:
        chosen = reader.find(table, (*PLACE, "dip", "direction", "strike"))
        bearing = "strike" if "strike" in chosen and "direction" not in chosen else "direction"
        roles = *PLACE, "dip", bearing
        rows = reader.read(table, {role: chosen[role] for role in roles if role in chosen}, roles)
    rows = rows.without(np.isnan(rows["dip"]) | (np.isnan(rows[bearing]) & (rows["dip"] != 0)), "has no dip or bearing")
    rows.require_places()
    if downward := bool((rows["dip"] <= 0).all() and rows["dip"].any()):
        log.info("%s: dips are negative down", path)
    dips, bearings = -rows["dip"] if downward else rows["dip"], np.nan_to_num(rows[bearing])
    rows.require("dip", (dips >= 0) & (dips <= 90), "a dip of up to 90 degrees, with the sign of the others")
    rows.require(bearing, abs(bearings) <= 360, "a bearing of up to 360 degrees")
    if bearing == "strike":
        log.warning("%s: planes are taken to dip to the right of their strike; if not, give the dip's direction", path)
    inside = mesh.columns_of(rows.places)[2] & (abs(mesh.local(rows.places)[:, 2]) <= mesh.down.sum())
    if not inside.any():
        raise InputError(
            f"{path}:{rows.lines[0]}: found every dip outside the mesh, at {span(rows.places)}; "
            f"expected some within {span_of(mesh)}"
        )
    places = rows.without(~inside, "lies outside the mesh").places
    return places, pole(dips, bearings + 90 * (bearing == "strike"))[inside]


def interpolate_poles(places: Array, poles: Array, mesh: Mesh) -> Array:
    """For each cell, (north, east, down, 3). On a large mesh, blocks of a few cells share their middle one's."""
    step = int(np.ceil((mesh.size / _MOST_PLACES) ** (1 / 3)))
    east, north, elevation = (
        along[np.minimum(np.arange(0, len(along), step) + step // 2, len(along) - 1)] for along in mesh.centres
    )
    lattice = np.stack(np.meshgrid(east, north, elevation), -1)
    found = _nearby_mean(places, poles, lattice.reshape(-1, 3)).reshape(lattice.shape)
    return np.asarray(found[np.ix_(*(np.arange(count) // step for count in mesh.shape))])


def _nearby_mean(places: Array, poles: Array, wanted: Array) -> Array:
    from scipy.spatial import KDTree

    tree, count = KDTree(places), min(len(places), _NEIGHBOURS + 1)
    products, found = (poles[:, :, None] * poles[:, None]).reshape(-1, 9), np.empty(wanted.shape, np.float32)
    for start in range(0, len(wanted), _CHUNK):
        distances, nearest = tree.query(wanted[start : start + _CHUNK], list(range(1, count + 1)))
        inverse = 1 / np.maximum(distances, SHORTEST)
        # A measurement's weight is all but gone as it leaves the nearest few, so the layering has no steps.
        weights = (inverse - (1 - 1e-6) * inverse[:, -1:] * (count > _NEIGHBOURS)) ** 2
        tensors = np.einsum("cn,cnp->cp", weights, products[nearest]).reshape(-1, 3, 3)
        found[start : start + _CHUNK] = np.linalg.eigh(tensors)[1][..., -1]
    return found
