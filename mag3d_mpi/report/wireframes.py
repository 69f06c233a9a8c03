"""The wireframes that `mag3d constrain` put into a job, simple enough to draw."""

import logging
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..formats.logged import means
from ..formats.surfaces.gocad import job_wireframes, read_gocad
from ..formats.surfaces.surface import Surface

log = logging.getLogger(__name__)

_MOST_TRIANGLES = 40_000  # in all


def read_wireframes(folder: Path) -> list[Surface]:
    paths = job_wireframes(folder)
    try:
        return [simplified(read_gocad(path), _MOST_TRIANGLES // len(paths)) for path in paths]
    except InputError as error:
        log.warning("the wireframes are not shown: %s", error)
        return []


def simplified(surface: Surface, most: int) -> Surface:
    """The vertices in each box of a lattice merge at their mean. It grows coarser until so few triangles are left."""
    simple, step = surface, np.ptp(surface.vertices, axis=0).max() / (2 * most**0.5)
    while len(simple.triangles) > most:
        box = np.unique(surface.vertices // step, axis=0, return_inverse=True)[1].ravel()
        merged = means(box, np.ones(len(box)), surface.vertices)[box]
        simple, step = Surface.joined(surface.path, merged, surface.triangles, ("", "")), 1.3 * step
    return simple
