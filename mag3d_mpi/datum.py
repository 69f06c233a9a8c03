"""The kinds of datum: how each is made of the rows of G, which are components of the anomalous field or
of its gradient.
"""

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .mesh import Array

# Each name's projection, and then the axis of its derivative: east, north, down, or t for along the inducing field.
COMPONENTS = {
    "tmi": "t", "be": "e", "bn": "n", "bd": "d",
    "bee": "ee", "ben": "en", "bed": "ed", "bnn": "nn", "bnd": "nd", "bdd": "dd",
    "tmi_e": "te", "tmi_n": "tn", "tmi_d": "td",
}  # fmt: skip
NAMES = np.array(list(COMPONENTS))
GRADIENTS = [name for name, axes in COMPONENTS.items() if len(axes) == 2]


class Component:
    """One projection of the field. `idir` marks the kind in an observations file. Other kinds extend this one."""

    name, idir, rows = "component", 1, 1

    def projections(self, directions: Array) -> Array:
        """The unit vector of each row, from the direction that the survey gives for each station."""
        return directions

    def data(self, rows: Array) -> Array:
        """From a (stations, rows) array."""
        return rows[:, 0]

    def slopes(self, rows: Array, field: Array) -> Array:
        """The derivative of each datum by its rows. `field` is the inducing field's direction."""
        return np.ones_like(rows)


class Amplitude(Component):
    """The length of the field."""

    name, idir, rows = "amplitude", 2, 3

    def projections(self, directions: Array) -> Array:
        return np.tile(np.eye(3), (len(directions), 1))

    def data(self, rows: Array) -> Array:
        return np.asarray(np.linalg.norm(rows, axis=1))

    def slopes(self, rows: Array, field: Array) -> Array:
        # The length of a zero field has no derivative; most anomalies lean along the main field.
        fields = np.where(rows.any(axis=1, keepdims=True), rows, field)
        return np.asarray(fields / np.linalg.norm(fields, axis=1, keepdims=True))


class Named(Component):
    """One of `COMPONENTS`, which each datum names."""

    name, idir = "named-component", 3


def component_codes(given: ArrayLike, count: int) -> Array:
    """The places in `NAMES` of one name, or of a name for each datum."""
    names = np.asarray(given, str)
    if names.shape not in ((), (count,)):
        raise InputError(f"found {names.size} components, expected one name, or one for each of the {count} stations")
    order = NAMES.argsort()
    codes = order.take(np.searchsorted(NAMES[order], names), mode="clip")
    if (unknown := np.ravel(NAMES[codes] != names)).any():
        raise InputError(
            f"found the component {str(names.flat[unknown.argmax()])!r}, expected one of {', '.join(COMPONENTS)}"
        )
    return np.broadcast_to(codes, count).astype(np.uint8)


def component_directions(field: Array) -> Array:
    """For each of `NAMES`, its projection and then the direction of its derivative, which is zero for a field."""
    axes = dict(zip("end", np.eye(3)), t=field) | {"": np.zeros(3)}
    return np.array([np.r_[axes[pair[0]], axes[pair[1:]]] for pair in COMPONENTS.values()])
