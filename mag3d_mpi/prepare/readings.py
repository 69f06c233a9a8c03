"""From raw readings to anomalies."""

import logging

import numpy as np

from ..errors import InputError
from ..mesh import Array

log = logging.getLogger(__name__)

# The (inclination, declination) of the east, north and down components.
COMPONENT_ANGLES = np.array([[0.0, 90.0], [0.0, 0.0], [90.0, 0.0]])
_TREND_SAMPLE = 200_000
_DEFAULT_PERCENT = 2.0


def thinned(stations: Array, spacing: float) -> Array:
    """Which stations to keep: the first in each `spacing` travelled, in the order they were read."""
    travelled = np.r_[0, np.cumsum(np.linalg.norm(np.diff(stations, axis=0), axis=1))]
    return np.diff(np.floor(travelled / spacing + 1e-9), prepend=-1) > 0


def thinned_in_plan(stations: Array, spacing: float) -> Array:
    """Which of a grid's nodes to keep: the first in each square."""
    i, j = np.floor((stations[:, :2] - stations[:, :2].min(axis=0)) / spacing + 1e-6).T
    kept = np.zeros(len(stations), bool)
    kept[np.unique(i + 1j * j, return_index=True)[1]] = True
    return kept


def inner_range(values: Array, share: float) -> tuple[float, float]:
    """The range without that share of the values at each end, and of eight or more without at least one."""
    outer = max(int(share * len(values)), len(values) >= 8)
    low, high = np.partition(values, (outer, -1 - outer))[[outer, -1 - outer]]
    return float(low), float(high)


def trend(stations: Array, data: Array, degree: int) -> Array:
    """A polynomial in plan, fitted for least absolute misfit so that anomalies hardly pull on it."""
    plan = stations[:, :2] - stations[:, :2].mean(axis=0)
    x, y = (plan / (abs(plan).max() or 1)).T
    powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    some = (
        np.random.default_rng(0).integers(len(data), size=_TREND_SAMPLE) if len(data) > _TREND_SAMPLE else slice(None)
    )
    terms, data = np.array([x[some] ** i * y[some] ** j for i, j in powers]).T, data[some]
    weights, least = np.ones(len(data)), 1e-3 * robust_spread(data) + 1e-12
    for _ in range(30):
        factors = np.linalg.lstsq(terms * weights[:, None], data * weights, rcond=1e-9)[0]
        weights = np.maximum(abs(data - terms @ factors), least) ** -0.5
    return np.asarray(sum(factor * x**i * y**j for factor, (i, j) in zip(factors, powers)))


def rotated_from_borehole(local: Array, dip: Array, azimuth: Array) -> Array:
    """(east, north, down) components from a tool's (l1, l2, l3).

    l3 runs down the hole, l1 across it toward the azimuth, and l2 is level and clockwise of l1. Dip is
    degrees down from horizontal.
    """
    theta, phi = np.radians(dip), np.radians(azimuth)
    l1, l2, l3 = local.T
    forward = l1 * np.sin(theta) + l3 * np.cos(theta)
    return np.c_[
        forward * np.sin(phi) + l2 * np.cos(phi),
        forward * np.cos(phi) - l2 * np.sin(phi),
        l3 * np.sin(theta) - l1 * np.cos(theta),
    ]


def robust_spread(data: Array) -> float:
    """The standard deviation, without values that lie three times the data's inner range beyond it."""
    low, high = inner_range(data, 0.05)
    return float(data[abs(data - (low + high) / 2) <= 3.5 * (high - low)].std())


def default_floor(data: Array, least: float = 1.0) -> float:
    return max(float(f"{0.05 * robust_spread(data):.2g}"), least)


def deviations(
    data: Array, floor: float, percent: float | None, which: str = "", unit: str = "nT", option: str = "--floor"
) -> Array:
    """A floor plus a percentage of each datum. The words are for the messages."""
    percent = _DEFAULT_PERCENT if percent is None else percent
    found = floor + percent / 100 * abs(data)
    log.info("standard deviations%s: %g %s + %g%%", which, floor, unit, percent)
    if not found.all():
        raise InputError(f"some standard deviations{which} would be zero; give a positive {option}")
    return np.asarray(found)
