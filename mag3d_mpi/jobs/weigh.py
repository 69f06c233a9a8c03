"""The weights that offset the kernel's decay."""

import logging

import numpy as np

from ..compiled.cache import prepare_kernels
from ..engines.header import GRAM_PAIRS, CellWeights, MatrixHeader
from ..errors import InputError, Mag3dError
from ..mesh import Array
from ..parallel.communicator import Communicator
from ..parallel.slab import Slab
from ..physics.depth import depth_weights, fit_depth_offset
from ..physics.stations import Receivers, place_stations
from ..physics.weighting import Weighting
from ..terrain import Terrain

log = logging.getLogger(__name__)

_BYTES_A_CELL = 20  # of a slab, and of the whole mesh on rank 0


def require_suitable(weighting: Weighting, terrain: Terrain, stations: Array) -> None:
    holes = terrain.in_boreholes(stations)
    if weighting.kind == "depth" and holes.any():
        raise InputError(
            f"found depth weights for borehole data (station {holes.argmax() + 1} is underground), "
            "expected distance weights"
        )


def make_weights(comm: Communicator, terrain: Terrain, stations: Array, weighting: Weighting) -> Array | None:
    """Weights that peak at 1, and are zero in the air."""
    require_suitable(weighting, terrain, stations)
    need = _BYTES_A_CELL * terrain.mesh.size * (comm.is_root + 1 / comm.size)
    comm.require_memory(need, "weighing the cells", "use fewer cells, or a first host with more memory")
    exponent = float((2 if weighting.gravity else 3) if weighting.exponent is None else weighting.exponent)
    chosen = "chosen by default" if weighting.offset is None else "as given"
    if weighting.kind == "depth":
        offset = weighting.offset or fit_depth_offset(terrain, stations, exponent, weighting.gravity)
        log.info("depth weights: exponent %g, z0 %.6g m, %s", exponent, offset, chosen)
        weights = depth_weights(terrain, exponent, offset) if comm.is_root else None
    else:
        from ..engines.direct.weights import distance_weights

        prepare_kernels(comm)
        slab, offset = Slab(comm, terrain.mesh), weighting.offset or terrain.mesh.smallest_side / 4
        log.info("distance weights: exponent %g, R0 %.6g m, %s", exponent, offset, chosen)
        weights = slab.gather(distance_weights(slab, terrain, place_stations(terrain, stations), exponent, offset))
    return comm.on_root(lambda: _normalized(weights, terrain))


def _normalized(weights: Array | None, terrain: Terrain) -> Array:
    assert weights is not None
    ground = terrain.ground()
    weights = np.where(ground, weights, 0)
    if not np.isfinite(weights).all() or not weights[ground].min() > 0:
        raise Mag3dError("the weights span too wide a range to compute; use a smaller exponent or a larger offset")
    return np.asarray(weights / weights.max())


def sensitivity_sums(
    comm: Communicator, header: MatrixHeader, sources: Array, rough: bool, as_fields: bool = False
) -> Array:
    """With `as_fields`, a gradient counts as the component of the field that it is the gradient of."""
    from ..engines.direct.weights import CLOSE, ROUGH, sensitivity_moments

    prepare_kernels(comm)
    terrain, slab = header.terrain, Slab(comm, header.terrain.mesh)
    receivers = Receivers.of(terrain, header.survey)
    receivers = receivers._replace(directions=header.survey.projections) if as_fields else receivers
    sums = sensitivity_moments(slab, terrain, receivers, sources, ROUGH if rough else CLOSE)
    sums *= terrain.ground(slab.planes)
    sums[:3] *= header.survey.field.strength
    return sums


def vector_weights(comm: Communicator, header: MatrixHeader, rough: bool) -> tuple[CellWeights | None, Array]:
    """A vector matrix's weights, and the mean |G| / V for magnetization east, north and down."""
    slab, frame = Slab(comm, header.terrain.mesh), header.survey.field.frame
    # Weights that followed the gradients' own faster decay would put a body far too deep.
    moments = sensitivity_sums(comm, header, np.eye(3), rough, as_fields=True)
    if header.survey.gradients.any():
        moments[:3] = sensitivity_sums(comm, header, np.eye(3), rough)[:3]
    turn = [
        [frame[p, a] * frame[q, b] + (a != b) * frame[p, b] * frame[q, a] for a, b in GRAM_PAIRS] for p, q in GRAM_PAIRS
    ]
    gram = np.tensordot(turn, moments[3:], 1)
    gram /= comm.largest(gram[:3].sum(axis=0).max(initial=0))
    weights = np.where(header.terrain.ground(slab.planes), np.maximum(gram[:3].sum(axis=0), 1e-36) ** 0.25, 0)
    parts = [slab.gather(part) for part in (weights, gram.astype(np.float32), moments[:3])]
    return CellWeights(parts[0], parts[1]) if comm.is_root else None, parts[2]
