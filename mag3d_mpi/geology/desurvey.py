"""Positions down a drill hole, by minimum curvature: between two survey stations the hole is an arc of a circle."""

import numpy as np

from ..mesh import Array
from ..survey import unit_vector


def heading(dip: Array, azimuth: Array) -> Array:
    """Unit vectors (east, north, up), for degrees down from horizontal and east of north."""
    return np.asarray(unit_vector(dip, azimuth) * (1, 1, -1))


def doglegs(first: Array, second: Array) -> Array:
    """The angles between headings, in radians."""
    return np.asarray(2 * np.arctan2(np.linalg.norm(second - first, axis=-1), np.linalg.norm(second + first, axis=-1)))


def desurvey(stations: Array, headings: Array, depths: Array) -> Array:
    """Offsets from the collar at `depths`. The hole runs straight above its first station and below its last."""
    stations = np.r_[0.0, stations, max(stations[-1], depths.max()) + 1]
    headings = np.r_[headings[:1], headings, headings[-1:]]
    lengths = np.diff(stations)
    ends = np.cumsum(_along_arc(headings[:-1], headings[1:], lengths, np.ones(len(lengths))), axis=0)
    leg = np.searchsorted(stations, depths, "right") - 1
    within = _along_arc(headings[leg], headings[leg + 1], lengths[leg], (depths - stations[leg]) / lengths[leg])
    return np.asarray(np.r_[np.zeros((1, 3)), ends][leg] + within)


def _along_arc(first: Array, second: Array, lengths: Array, shares: Array) -> Array:
    """The integral of the heading as it turns evenly. Written with sinc, it holds for a straight leg too."""
    turn = doglegs(first, second) / np.pi
    common = lengths * shares * np.sinc(turn * shares / 2) / np.sinc(turn)
    early, late = (part * np.sinc(turn * part) * common for part in (1 - shares / 2, shares / 2))
    return np.asarray(early[:, None] * first + late[:, None] * second)
