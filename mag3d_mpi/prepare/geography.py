"""Map projection by pyproj, and the IGRF by ppigrf."""

import re
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from typing import Any

import numpy as np

from ..errors import InputError
from ..mesh import Array
from ..survey import Field

System = Any  # a pyproj.CRS, which is imported only when a place on the Earth is known
WGS_84 = "EPSG:4326"
_LAST_LATITUDE = 89.9999  # at the pole itself there is no north


def known_system(stated: str | dict[str, Any]) -> System | None:
    """The horizontal system that a file states, if it is one on the Earth."""
    import pyproj

    try:
        system = pyproj.CRS.from_cf(stated) if isinstance(stated, dict) else pyproj.CRS.from_user_input(stated)
        # pyproj answers a name with whatever is most like it.
        if isinstance(stated, str) and not re.search(r"[\[:=]|^\d+$", stated) and _bare(stated) != _bare(system.name):
            return None
        system = system.sub_crs_list[0] if system.is_compound else system
    except (pyproj.exceptions.CRSError, ValueError, KeyError, TypeError):
        return None
    return system if system.is_projected or system.is_geographic else None


def _bare(name: str) -> str:
    return re.sub(r"\W", "", name.lower())


def metres_per_unit(system: System) -> float:
    return float(system.axis_info[0].unit_conversion_factor)


def utm(longitude: float, latitude: float) -> System:
    """The zone of a place, or beyond the zones the polar grid."""
    if not -80 <= latitude <= 84:
        return known_system("EPSG:5041" if latitude > 0 else "EPSG:5042")
    return known_system(f"EPSG:{(32601 if latitude >= 0 else 32701) + int((longitude + 180) // 6) % 60}")


def middle(longitude: Array, latitude: Array) -> tuple[float, float]:
    """Sound across the date line, and unmoved by a few lost positions."""
    east = (longitude - longitude[len(longitude) // 2] + 180) % 360 - 180
    return float(longitude[len(longitude) // 2] + np.median(east)), float(np.median(latitude))


@cache
def _transformer(source: System, target: System) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise InputError(f"the files' coordinate systems cannot be joined: {str(error)[:200]}") from None


def transformed(source: System, target: System, x: Array, y: Array) -> Array:
    """Infinite where the target does not reach."""
    if source == target:
        return np.array([x, y])
    return np.array(
        _transformer(source, target).transform(x.tolist() if len(x) < 2 else x, y.tolist() if len(y) < 2 else y)
    )


@dataclass(frozen=True)
class Projection:
    """The job's map grid, in metres: a known system, or a table's own grid as `turn` * that system + `shift`."""

    base: System
    turn: complex = 1
    shift: complex = 0

    @property
    def system(self) -> System | None:
        return self.base if (self.turn, self.shift) == (1, 0) else None

    def to_grid(self, x: Array, y: Array, source: System = WGS_84) -> Array:
        east, north = transformed(source, self.base, x, y)
        if self.system is not None:
            return np.array([east, north])
        with np.errstate(invalid="ignore"):
            place = self.turn * (east + 1j * north) + self.shift
        return np.array([place.real, place.imag])

    def from_grid(self, east: Array, north: Array, target: System = WGS_84) -> Array:
        place = (east + 1j * north - self.shift) / self.turn
        return transformed(self.base, target, place.real, place.imag)

    def degrees(self, east: Array, north: Array) -> Array:
        longitude, latitude = self.from_grid(east, north)
        if not np.isfinite([longitude, latitude]).all():
            raise InputError("some coordinates lie outside the map projection; check --crs and the columns")
        return np.array([longitude, latitude.clip(-_LAST_LATITUDE, _LAST_LATITUDE)])

    def metre_steps(self, longitude: float, latitude: float) -> tuple[complex, complex]:
        """Where a metre on the ground toward true east, and one toward true north, lead on the grid."""
        import pyproj

        latitude = float(np.clip(latitude, -_LAST_LATITUDE, _LAST_LATITUDE))
        ends = pyproj.Geod(ellps="WGS84").fwd([longitude] * 4, [latitude] * 4, [90, 270, 0, 180], [0.5] * 4)
        x, y = self.to_grid(np.array(ends[0]), np.array(ends[1])).tolist()
        return complex(x[0] - x[1], y[0] - y[1]), complex(x[2] - x[3], y[2] - y[3])

    def true_north(self, east: float, north: float) -> float:
        """The grid bearing of true north, in degrees: what a declination gains on the grid."""
        step = self.metre_steps(*self.degrees(np.array([east]), np.array([north]))[:, 0])[1]
        return float(np.degrees(np.arctan2(step.real, step.imag)))


def igrf(longitude: Array, latitude: Array, elevation: Array, date: str) -> Array:
    """The main field at each place, in nT east, true north and down."""
    import ppigrf

    try:
        day = datetime.fromisoformat(date).replace(tzinfo=None)
    except ValueError:
        raise InputError(f"--date: found {date!r}, expected YYYY-MM-DD") from None
    epochs = ppigrf.ppigrf.read_shc()[0].index
    if not epochs[0] <= day <= epochs[-1]:
        raise InputError(f"--date: found {date}, expected {epochs[0].year} to {epochs[-1].year}, which the IGRF covers")
    east, north, up = (np.ravel(part) for part in ppigrf.igrf(longitude, latitude, elevation / 1000, day))
    return np.c_[east, north, -up]


def field_of(vector: Array) -> Field:
    east, north, down = vector
    inclination, declination = np.degrees([np.arctan2(down, np.hypot(east, north)), np.arctan2(east, north)])
    return Field(round(inclination, 3), round(declination, 3), round(float(np.linalg.norm(vector)), 1))
