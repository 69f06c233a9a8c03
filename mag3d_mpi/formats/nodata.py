"""Values that stand for no reading, though a file does not declare them."""

import numpy as np

from ..mesh import Array

_HUGE = 1e20  # Geosoft's -1e32, Surfer's 1.7e38, the ends of float32
_INTEGER_ENDS = -32768, -(2**31), 1 - 2**31  # never a reading
_RUNS = [10.0**whole - 10.0**-decimals for whole in range(2, 13) for decimals in range(7) if 2 < whole + decimals < 16]
_SUSPECTS = np.array(sorted([*_RUNS, 32767, 65535]))
_NEIGHBOURS = 20


def no_data(values: Array) -> Array:
    """Marks huge values, -32768, and runs of nines of either sign that stand apart from the rest."""
    marked, suspect = np.zeros(values.shape, bool), np.zeros(values.shape, bool)
    large = np.flatnonzero((values > 99.5) | (values < -99.5))
    sizes = abs(values[large])
    marked[large] = (sizes >= _HUGE) | np.isin(values[large], _INTEGER_ENDS)
    # A run that was stored as float32 is a little off.
    nearest = _SUSPECTS[np.searchsorted((_SUSPECTS[1:] + _SUSPECTS[:-1]) / 2, sizes)]
    with np.errstate(over="ignore"):
        suspect[large] = (sizes == nearest) | (sizes == nearest.astype(np.float32)) | _rounded_up(values[large])
    if suspect.any():
        rest = np.sort(values[~(suspect | marked | np.isnan(values))])
        for value, count in zip(*np.unique(values[suspect], return_counts=True)):
            if _stands_apart(float(value), int(count), rest):
                marked |= values == value
    return marked


def _rounded_up(values: Array) -> Array:
    """What a negative run becomes when it is printed with too few digits: -1e5 and beyond, of any sign from 1e10."""
    return np.isin(values, [sign * 10.0**n for n in range(5, 20) for sign in (-1, 1) if sign < 0 or n >= 10])


def _stands_apart(value: float, count: int, rest: Array) -> bool:
    """The shorter the run, the more it takes: 999 is often a real easting, and -999.99 seldom a real anomaly."""
    long_run = abs(value) > 999 or (value < 0 and abs(value) > 99.95)
    if not len(rest):
        return value < -999
    gap = max(rest[0] - value, value - rest[-1])
    spread = rest[-1 - len(rest) // 100] - rest[len(rest) // 100]
    if gap > 0.1 * abs(value):
        if long_run:
            return value < 0 or gap > spread / 2
        return gap > (spread if value < 0 else 2 * spread) and (value < 0 or count <= len(rest) / 3)
    # Among the readings, a dummy shows by being far more frequent than the values around it.
    if value > 0 or not long_run or count < 3:
        return False
    distinct, counts = np.unique(rest, return_counts=True)
    place = int(np.searchsorted(distinct, value))
    return bool(count > 2 * counts[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS].max())
