"""What the public functions share: the caller's communicator, and checks of the caller's arrays."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..formats.ubc.model import air_marks
from ..mesh import Array
from ..parallel.communicator import Communicator
from ..parallel.mpi import MpiCommunicator, private_copy
from ..terrain import Terrain


def communicator(comm: Any, threads: int | None) -> Communicator:
    return Communicator(threads) if comm is None else MpiCommunicator(private_copy(comm), threads)


@contextmanager
def logging_once(comm: Communicator) -> Iterator[None]:
    """Every rank runs the same code, and only the first should log."""
    logger = logging.getLogger(__name__.split(".")[0])
    level = logger.level
    logger.setLevel(level if comm.is_root else logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


def per_cell(name: str, given: ArrayLike, terrain: Terrain, columns: int, air: float = 0.0) -> Array:
    """One value, one row of values or a row for each cell, as (columns, north, east, down)."""
    values, cells = np.asarray(given, float), terrain.mesh.size
    if values.shape in ((), (columns,)):
        values = np.broadcast_to(values, columns).reshape(columns, 1, 1, 1)
    elif values.shape in ((cells, columns), (cells * columns,), terrain.mesh.shape + (columns,) * (columns > 1)):
        values = np.where(terrain.ground(), terrain.by_component(values), air)
    else:
        expected = (cells, columns) if columns > 1 else (cells,)
        raise InputError(f"found {name} of shape {values.shape}, expected {expected} or a uniform value")
    if np.isnan(values).any():
        raise InputError(f"found NaN in a ground cell of {name}")
    return values


def model_per_cell(name: str, given: ArrayLike, terrain: Terrain, columns: int) -> Array:
    """As `per_cell`, with zero where NaN or a file's mark stands for air."""
    values = np.array(given, float)
    if values.size == terrain.mesh.size * columns > columns:
        rows = values.reshape(-1, columns)
        rows[np.isnan(rows).any(axis=1)] = 0
        rows[air_marks(rows)] = 0
    return per_cell(name, values, terrain, columns)
