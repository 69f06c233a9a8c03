"""The kinds of datum: how each is made of the rows of G, which are components of the anomalous field."""

import numpy as np

from .mesh import Array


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
