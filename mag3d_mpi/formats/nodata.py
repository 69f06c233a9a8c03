"""Values that stand for no reading, though a file does not declare them."""

import numpy as np

from ..mesh import Array

_HUGE = 1e20  # Geosoft's -1e32, Surfer's 1.7e38, the ends of float32
_INTEGER_ENDS = -32768, -(2**31), 1 - 2**31  # never a reading
_RUNS = [float(f"{'9' * whole}.{'9' * decimals}") for whole in range(2, 13) for decimals in range(7)][1:]
# Stored as float32 a run is a little off, and a long one becomes a power of ten, as it does printed too short.
_SINGLE_RUNS = [single for single in np.array(_RUNS, np.float32).tolist() if single % 10]
_SUSPECTS = np.unique([*_RUNS, *_SINGLE_RUNS, 32767, 65535, *10.0 ** np.arange(10, 20)])
_NEGATIVE_SUSPECTS = -(10.0 ** np.arange(5, 10))
_NEIGHBOURS = 20


def no_data(values: Array) -> Array:
    """Marks huge values, -32768, and runs of nines of either sign that stand apart from the rest."""
    sizes = abs(values)
    marked = (sizes >= _HUGE) | np.isin(values, _INTEGER_ENDS)
    suspect = sizes == _SUSPECTS.take(np.searchsorted(_SUSPECTS, sizes), mode="clip")
    suspect |= np.isin(values, _NEGATIVE_SUSPECTS)
    suspects, counts = np.unique(values[suspect], return_counts=True)
    if len(suspects):
        rest = np.sort(values[~(suspect | marked | np.isnan(values))])
        if not len(rest):  # a column of one dummy; but flat ground is often given by corners at -9999 and 9999
            return marked | (suspect & (len(suspects) == 1) & (values < -999))
        for value, count in zip(suspects.tolist(), counts.tolist()):
            if _stands_apart(value, count, rest):
                marked |= values == value
    return np.asarray(marked)


def _stands_apart(value: float, count: int, rest: Array) -> bool:
    """The shorter the run, the more it takes: 999 is often a real easting, and -999.99 seldom a real anomaly."""
    long_run = abs(value) > 999 or value < -99.95
    gap = max(rest[0] - value, value - rest[-1])
    spread = rest[-1 - len(rest) // 100] - rest[len(rest) // 100]
    starts = np.flatnonzero(np.diff(rest, prepend=-np.inf))
    # The outermost of evenly spaced lines does not stand apart, however few they are.
    steps = np.diff(rest[starts[:4] if value < rest[0] else starts[-4:]])
    if gap > max(0.1 * abs(value), 2 * steps.min() if len(steps) else 0):
        if long_run:
            return bool(value < 0 or gap > spread / 2)
        return bool(gap > spread if value < 0 else gap > 2 * spread and count <= len(rest) / 3)
    # Among the readings, a dummy shows by being far more frequent than the values around it.
    if value > 0 or not long_run or count < 3:
        return False
    place = int(np.searchsorted(rest[starts], value))
    counts = np.diff(starts, append=len(rest))[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS]
    return bool(value % 1 and count > 2 * counts.max())
