"""Warnings about input that is allowed, but is probably a mistake."""

import logging

import numpy as np

from ..mesh import Array
from ..physics.stations import place_stations
from ..survey import Survey
from ..terrain import Terrain

log = logging.getLogger(__name__)


def review_stations(terrain: Terrain, stations: Array) -> None:
    """Log the sizes of the job, and warn of stations that do not seem to belong with the mesh."""
    mesh, holes = terrain.mesh, int(terrain.in_boreholes(stations).sum())
    log.info("mesh: %s, %s of them ground", mesh, f"{terrain.ground_count:,}")
    log.info("data: %s surface or airborne, %s borehole", f"{len(stations) - holes:,}", f"{holes:,}")
    places, extent = mesh.local(stations), np.array([nodes[-1] for nodes in mesh.local_nodes])
    far = np.linalg.norm(np.maximum(0, np.maximum(-places, places - extent)), axis=1) > extent.max() / 2
    if far.any():
        log.warning(
            "%d of %d stations lie far from the mesh, station %d first; do they share its coordinates?",
            far.sum(), len(far), far.argmax() + 1,
        )  # fmt: skip
    span = np.ptp(stations[:, :2], axis=0).max()
    if (abs(stations[:, :2]) <= (360, 90)).all() and 0 < span < min(5, max(mesh.east.min(), 0.02 / mesh.east.min())):
        log.warning("the stations span only %.3g m: their coordinates look like degrees, not metres", span)
    buried = terrain.burial(stations) > 0
    if buried.any() and not terrain.are_down_holes(stations[buried]):
        log.warning(
            "%d of %d stations lie below the topography, station %d first, and do not look like a borehole; "
            "are their elevations heights above the ground?",
            buried.sum(), len(buried), buried.argmax() + 1,
        )  # fmt: skip


def review_survey(terrain: Terrain, survey: Survey) -> None:
    log.info("inducing field: %s", survey.field)
    review_stations(terrain, survey.stations)
    place_stations(terrain, survey.stations, warn=True)
    if survey.components is not None:
        log.info(
            "components: %s",
            ", ".join(f"{n:,} {name}" for name, n in zip(*np.unique(survey.components, return_counts=True))),
        )
    if survey.data is None:
        return
    # Among named components, the others would hide total fields that are not anomalies.
    fields = survey.data if survey.components is None else survey.data[survey.components == "tmi"]
    if len(fields) and survey.field.is_near(fields):
        log.warning(
            "the data, typically %.0f nT, are near the main field's strength; they must be anomalies, with it removed",
            np.median(fields),
        )
