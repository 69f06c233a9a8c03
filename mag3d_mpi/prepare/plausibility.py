"""Checking each column's values against the role that it was given."""

import logging

import numpy as np

from ..mesh import Array
from ..survey import Field, unit_vector
from . import names
from .points import Points
from .readings import inner_range

log = logging.getLogger(__name__)

_EARTH = 20_000, 70_000  # nT
_LEAST_SPIKE = 20  # nT or metres
_LOW_FLIGHT, _HIGHEST_FLIGHT = 300, 1000  # metres above the ground
_OTHER_GROUND = 30  # metres: more than a terrain model's error
_OFF_PATH = 15  # degrees between a tool's axis and its hole


def check_field(field: Field, latitude: float | None) -> None:
    if not _EARTH[0] <= field.strength <= _EARTH[1]:
        log.warning(
            "the field's strength, %g nT, is outside the Earth's %d to %d nT; --field takes nT, or use --date",
            field.strength, *_EARTH,
        )  # fmt: skip
    # The magnetic equator strays less than this from the geographic one.
    if latitude is not None and abs(latitude) > 20 and latitude * field.inclination < 0:
        log.warning(
            "the inclination %g has the wrong sign for latitude %.1f; check --field, and the latitudes' hemisphere",
            field.inclination, latitude,
        )  # fmt: skip


def check_spikes(points: Points, role: str, values: Array) -> None:
    """A value far beyond all others, or far from both of its neighbours where they agree."""
    if len(values) < 8:
        return
    low, high = inner_range(values, 0.02)
    reach, spikes = max(2 * (high - low), _LEAST_SPIKE), np.zeros(len(values), bool)
    for beyond in values - high, low - values:
        tail = np.sort(np.r_[0, beyond[beyond > 0]])
        if len(gaps := np.flatnonzero(np.diff(tail) > np.maximum(reach, tail[:-1]))):
            spikes |= beyond > tail[gaps[0]]
    steps = np.diff(values)
    before, after = steps[:-1], steps[1:]
    jump = np.where(before * after < 0, np.minimum(abs(before), abs(after)), 0)
    spikes[1:-1] |= (jump > reach) & (jump > 10 * abs(before + after))
    if spikes.any():
        row = int(spikes.argmax())
        log.warning(
            "%s: the %s %.10g is a spike, one of %d; if it is no reading, drop it with %s, or remove its row",
            points.where(row), "datum" if role == "data" else role, values[row], spikes.sum(),
            "--dummy or --data-range" if role == "data" else "--dummy",
        )  # fmt: skip


def check_base_level(points: Points, anomalies: Array) -> None:
    level, (low, high) = float(np.median(anomalies)), inner_range(anomalies, 0.1)
    if abs(level) > max(2 * (high - low), 10):
        log.warning(
            "%s: the data's base level is %.6g nT, far from zero for anomalies of about %.3g nT; "
            "--trend 0 removes it, or --units data=UNIT if they are not nT",
            points.path, level, high - low,
        )  # fmt: skip
    elif high < -max((high - low) / 2, 10):  # magnetic rock makes lows only beside its highs
        log.warning(
            "%s: nine tenths of the data lie below %.3g nT, which an inversion would put down to rock around the "
            "survey; --trend 0 removes their base level of %.3g nT",
            points.path, high, level,
        )  # fmt: skip


def with_heights_told_apart(points: Points, height: float | None) -> Points:
    """Checks the elevation, clearance and ground against each other. `under` is the ground that the job uses."""
    under, label = points["under"], points.labels.get("elevation", "")
    if "ground" in points and abs(offset := _typical(points["ground"] - under)) > _OTHER_GROUND:
        log.warning(
            "%s: its ground column is %.0f m from the job's ground; check --topo or --ground, and --units",
            points.path,
            offset,
        )
    if "radar" in points and not 0 <= (radar := _typical(points["radar"])) < _HIGHEST_FLIGHT:
        log.warning(
            "%s: its height above the ground is typically %.0f m; "
            "if that is an elevation, name it --columns elevation=COLUMN",
            points.path, radar,
        )  # fmt: skip
    if "elevation" not in points or "l1" in points or points.inducing:
        return points
    elevation = points["elevation"]
    clearance = _typical(elevation - under)
    if "radar" in points:
        if abs(offset := _typical(elevation - under - points["radar"])) > max(10, 0.25 * abs(clearance)):
            log.warning(
                "%s: elevation less ground is %.0f m from the radar altitude; "
                "the elevation is used, so check its datum and --units",
                points.path, offset,
            )  # fmt: skip
        return points
    # A clearance is small and positive, and unlike an elevation it does not follow the ground.
    possible = bool(label) and "gps" not in label.lower() and 0 <= _typical(elevation) < _HIGHEST_FLIGHT
    level, doubt = np.std(elevation) < 0.5 * np.std(elevation - under), names.doubtful_height(label.strip("'\""))
    if possible and doubt and (clearance < 0 or (level and doubt == "height")):
        log.warning(
            "%s: took %s as the height above the ground; if it is an elevation, give --columns elevation=COLUMN",
            points.path, label,
        )  # fmt: skip
        return points.without("elevation").having(radar=elevation)
    if height and abs(clearance) < height / 2:
        log.info("%s: its elevations are those of the ground, so --height is added", points.path)
        return points.having(elevation=elevation + height)
    if height is not None and abs(clearance - height) > max(1, 0.25 * height):
        log.warning(
            "%s: has elevations, typically %.3g m above the ground, so --height is not used", points.path, clearance
        )
    elif (
        possible
        and height is None
        and (doubt == "height" or clearance < 0 or (level and _typical(elevation) < _LOW_FLIGHT))
    ):
        log.warning(
            "%s: took %s as the elevation; if it is the height above the ground, give --columns radar=COLUMN",
            points.path, label,
        )  # fmt: skip
    return points


def with_dips_downward(points: Points, turn: float) -> Points:
    """Our dips are positive down, and many drilling databases' are negative. The hole's own path tells which."""
    path = np.diff([points["east"], points["north"], -points["elevation"]]).T
    lengths, dip = np.linalg.norm(path, axis=1), points["dip"]
    moved = lengths > 0
    angles = [0.0, 0.0]
    for n, sign in enumerate((1, -1) if moved.any() else ()):
        along = abs((unit_vector(sign * dip[1:], points["azimuth"][1:] + turn) * path).sum(axis=1))
        angles[n] = float(np.degrees(np.arccos(np.minimum(np.median(along[moved] / lengths[moved]), 1))))
    # A vertical or level hole fits either sign, and is taken to go down.
    flipped = angles[1] < angles[0] if abs(angles[0] - angles[1]) > _OFF_PATH else np.median(dip) < 0
    if flipped:
        log.warning(
            "%s: its dips are negative downward, to judge by the hole's path, and their sign is changed", points.path
        )
    if angles[bool(flipped)] > _OFF_PATH:
        log.warning(
            "%s: its dip and azimuth point %.0f degrees off the hole's path; "
            "dip is from horizontal, and --columns names others",
            points.path, angles[bool(flipped)],
        )  # fmt: skip
    return points.having(dip=-dip) if flipped else points


def _typical(values: Array) -> float:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else 0
