"""The inducing field, and where and what was measured."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .datum import GRADIENTS, NAMES, Amplitude, Component, Named, component_codes, component_directions
from .errors import InputError
from .mesh import FARTHEST, Array

MOST_DATA = 10**8
# Beyond these a number is a dummy value or a typing slip, and its square may overflow.
SMALLEST, LARGEST = 1e-12, 1e12
KINDS = {kind.idir: kind for kind in (Component(), Amplitude(), Named())}


def unit_vector(inclination: ArrayLike, declination: ArrayLike) -> Array:
    """(east, north, down) for degrees down from horizontal and east of north."""
    i, d = np.radians(inclination), np.radians(declination)
    return np.stack([np.cos(i) * np.sin(d), np.cos(i) * np.cos(d), np.sin(i)], axis=-1)


def spread_over(count: int, most: int) -> Array:
    """At most so many of `count` rows, from all over a survey. The golden ratio falls in step with no line."""
    if count <= most:
        return np.arange(count)
    return np.unique((np.arange(1, most + 1) * (1 + 5**0.5) / 2 % 1 * count).astype(int))


@dataclass(frozen=True)
class Field:
    """The inducing field: degrees down, degrees east of the mesh's north, and nT."""

    inclination: float
    declination: float
    strength: float

    def __post_init__(self) -> None:
        if not abs(self.inclination) <= 90:
            raise InputError(f"found the inclination {self.inclination:g}, expected -90 to 90 degrees")
        if not abs(self.declination) <= 360:
            raise InputError(f"found the declination {self.declination:g}, expected -360 to 360 degrees")
        if not SMALLEST <= self.strength <= LARGEST:
            raise InputError(f"found the field strength {self.strength:g}, expected a positive number of nT")

    def __str__(self) -> str:
        return f"inclination {self.inclination:g}, declination {self.declination:g}, {self.strength:g} nT"

    def is_near(self, readings: Array) -> bool:
        """Whether readings look like the whole field rather than anomalies."""
        return bool(abs(np.median(abs(readings)) / self.strength - 1) < 0.3)

    @property
    def direction(self) -> Array:
        return unit_vector(self.inclination, self.declination)

    @property
    def frame(self) -> Array:
        """Rows P, S and T in (east, north, down): along the field, clockwise of it, and the third."""
        i, d = self.inclination, self.declination
        return unit_vector([i, 0, i + 90], [d, d + 90, d])


@dataclass(frozen=True, eq=False, init=False)
class Survey:
    """Stations as rows of (east, north, elevation), with their data and standard deviations in nT.

    `angles` is the (inclination, declination) that the data are projected on: one pair, or a pair
    a station. It defaults to the field's, which gives total-field anomalies. With `amplitude`, a
    datum is the length of the anomalous field instead. `idir` names the kind as an observations file does.

    `components` names what was measured, once or for each station: tmi, be, bn, bd; the tensor's bee, ben, bed,
    bnn, bnd, bdd; or tmi_e, tmi_n, tmi_d. Gradients are in nT/m. A station is repeated for each of its components.
    """

    field: Field
    stations: Array
    data: Array | None
    deviations: Array | None
    angles: Array
    kind: Component
    codes: Array | None  # each datum's place in `datum.NAMES`

    def __init__(
        self,
        field: Field,
        stations: ArrayLike,
        data: ArrayLike | None = None,
        deviations: ArrayLike | None = None,
        angles: ArrayLike | None = None,
        amplitude: bool = False,
        *,
        idir: int = Component.idir,
        components: ArrayLike | None = None,
    ) -> None:
        stations = np.array(stations, float)
        if stations.ndim != 2 or stations.shape[1] != 3 or not 0 < len(stations) <= MOST_DATA:
            raise InputError("stations must be rows of easting, northing and elevation")
        if not (abs(stations) < FARTHEST).all():
            raise InputError("station coordinates must be finite, in metres")
        angles = np.array((field.inclination, field.declination) if angles is None else angles, float)
        if angles.shape not in ((2,), (len(stations), 2)) or not np.isfinite(angles).all():
            raise InputError("angles must be one inclination and declination, or a pair for each station")
        data = _column("data", data, len(stations), -LARGEST)
        deviations = _column("deviations", deviations, len(stations), SMALLEST)
        if (kind := KINDS.get(Amplitude.idir if amplitude else idir)) is None:
            raise InputError(f"found idir {idir}, expected one of {', '.join(map(str, KINDS))}")
        codes = None if components is None else component_codes(components, len(stations))
        if codes is not None:
            if kind.idir == Amplitude.idir or (angles != (field.inclination, field.declination)).any():
                raise InputError(
                    "found components with angles or amplitudes, expected the names alone to say what was read"
                )
            kind = KINDS[Named.idir]
        elif kind.idir == Named.idir:
            raise InputError(f"found idir {idir} without components, expected a name for each datum")
        for name, value in zip(self.__annotations__, (field, stations, data, deviations, angles, kind, codes)):
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return len(self.stations)

    def with_data(self, data: ArrayLike | None, deviations: ArrayLike | None = None) -> "Survey":
        """The same stations with other readings."""
        return Survey(
            self.field, self.stations, data, deviations, self.angles, idir=self.kind.idir, components=self.components
        )

    @property
    def components(self) -> Array | None:
        """The name of each datum, if the survey names them."""
        return None if self.codes is None else NAMES[self.codes]

    @property
    def gradients(self) -> Array:
        """Which data are gradients."""
        return np.zeros(len(self), bool) if self.codes is None else np.isin(NAMES, GRADIENTS)[self.codes]

    @property
    def amplitude(self) -> bool:
        return self.kind.idir == Amplitude.idir

    @property
    def rows_per_station(self) -> int:
        return self.kind.rows

    @property
    def projections(self) -> Array:
        """The unit vector of each matrix row."""
        return np.ascontiguousarray(self.directions[:, :3])

    @property
    def directions(self) -> Array:
        """Each matrix row's projection; and then, if any row is a gradient, the direction of its derivative or zero."""
        if self.codes is not None:
            return component_directions(self.field.direction)[:, : 6 if self.gradients.any() else 3].take(self.codes, 0)
        return self.kind.projections(np.broadcast_to(unit_vector(*self.angles.T), (len(self), 3)).copy())

    def data_from_rows(self, rows: Array) -> Array:
        """Data from the matrix rows' products with a model."""
        return self.kind.data(rows.reshape(len(self), -1))


def _column(name: str, given: ArrayLike | None, count: int, least: float) -> Array | None:
    if given is None:
        return None
    values = np.asarray(given, float)
    if values.shape not in ((), (count,)):
        raise InputError(f"found {values.size} {name}, expected {count}")
    if not ((values >= least) & (values <= LARGEST)).all():
        raise InputError(f"{name} must be {'positive' if least > 0 else 'finite'} numbers of nT")
    return np.broadcast_to(values, count).copy()
