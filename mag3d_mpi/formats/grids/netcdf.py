"""netCDF grids, placed by their coordinate variables, which GDAL passes over unless they follow CF to the letter."""

import re
import warnings
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...mesh import Array
from ..archives import refusing_damage
from ..text import FilePath
from .grid import Grid, require_few
from .raster import chosen_layer

CLASSIC, HDF5 = b"CDF", b"\x89HDF\r\n\x1a\n"
_AXES = (
    r"(projection_)?x(_coordinate)?|east(ing)?s?|lon(g|gitude)?",
    r"(projection_)?y(_coordinate)?|north(ing)?s?|lat(itude)?",
)
_DEFAULT_FILLS = {"i2": -32767, "i4": 1 - 2**31, "u2": 65535, "f4": 9.969209968386869e36, "f8": 9.969209968386869e36}


class Variable(NamedTuple):
    dimensions: tuple[str, ...]
    attributes: dict[str, Any]
    stored: Any

    def text(self, name: str) -> str:
        return str(self.attributes.get(name, ""))

    def read(self, part: Any = ...) -> Array:
        """Unpacked, with NaN for no data."""
        stored = np.array(self.stored[part])
        stated = [self.attributes[name] for name in ("_FillValue", "missing_value") if name in self.attributes]
        fills = np.hstack(stated or [_DEFAULT_FILLS.get(stored.dtype.str[1:], np.nan)]).astype(float)
        empty = np.isin(stored, fills.astype(stored.dtype) if stored.dtype.kind == "f" else fills)
        if self.text("_Unsigned") == "true":
            stored = stored.view(stored.dtype.str.replace("i", "u"))
        scale, offset = self.attributes.get("scale_factor", 1), self.attributes.get("add_offset", 0)
        return np.where(empty, np.nan, stored.astype(float) * scale + offset)


def read_netcdf(path: FilePath, classic: bool, layer: str | None, cleanup: ExitStack) -> Grid:
    with refusing_damage(path, "netCDF file"), np.errstate(all="ignore"):
        variables = (_classic if classic else _hdf5)(path, cleanup)
        coordinates = {name for name, variable in variables.items() if _axis(name, variable) is not None}
        coordinates |= {v.text("bounds") for v in variables.values()}
        names = [
            n for n, v in variables.items() if sum(size > 1 for size in v.stored.shape) == 2 and n not in coordinates
        ]
        if not names:
            raise InputError(f"{path}: found no variable of two dimensions, expected a grid; export it as CSV")
        grid = variables[names[chosen_layer(path, names, layer) if len(names) > 1 else 0]]
        long = [axis for axis, size in enumerate(grid.stored.shape) if size > 1]
        shape, dimensions = [grid.stored.shape[axis] for axis in long], [grid.dimensions[axis] for axis in long]
        require_few(path, int(np.prod(getattr(grid.stored, "chunks", None) or 1)), "save it again in smaller chunks")
        axes = [_coordinate(path, variables, dimensions, axis) for axis in (0, 1)]
        if axes[0] is axes[1]:
            raise InputError(f"{path}: found one coordinate variable for both x and y, expected two")
        x, y = (_spread(path, axis, dimensions, shape) for axis in axes)
        mapping = variables.get(grid.text("grid_mapping"))

    def values(rows: slice, columns: slice) -> Array:
        part = dict(zip(long, (rows, columns)))
        with refusing_damage(path, "netCDF file"):
            return grid.read(tuple(part.get(axis, 0) for axis in range(len(grid.dimensions))))

    system: str | dict[str, Any] = ""
    if mapping:
        system = mapping.text("crs_wkt") or mapping.text("spatial_ref") or mapping.attributes
    elif axes[0].text("units").startswith("degree") or axes[0].dimensions[0].lower().startswith("lon"):
        system = "EPSG:4326"
    described = system, axes[0].text("units"), grid.text("units")
    return Grid(path, (shape[0], shape[1]), lambda j, i: (x[j, i], y[j, i]), values, *described)


def _axis(name: str, variable: Variable) -> int | None:
    """0 for a variable that holds x, and 1 for y."""
    words = name, variable.text("axis"), variable.text("standard_name")
    return next((n for word in words for n, names in enumerate(_AXES) if re.fullmatch(names, word, re.I)), None)


def _coordinate(path: FilePath, variables: dict[str, Variable], dimensions: list[str], axis: int) -> Variable:
    """A rotated grid has coordinates at every node. One that also has axes of its own is placed by those."""
    over = {name: v for name, v in variables.items() if v.dimensions and set(v.dimensions) <= set(dimensions)}
    named = [name for name, variable in over.items() if _axis(name, variable) == axis]
    named.sort(key=lambda name: (not re.match("east|north", name, re.I), len(over[name].dimensions)))
    name = named[0] if named else dimensions[1 - axis]
    if name not in over:
        raise InputError(f"{path}: found no variable for {'xy'[axis]}, expected a grid with map coordinates")
    return over[name]


def _spread(path: FilePath, axis: Variable, dimensions: list[str], shape: list[int]) -> Array:
    require_few(path, int(np.prod(axis.stored.shape, dtype=float)), "cut it down in a GIS")
    values = axis.read().reshape(axis.stored.shape[0], -1)
    return np.broadcast_to(values if axis.dimensions[0] == dimensions[0] else values.T, shape)


def _plain(attributes: Any) -> dict[str, Any]:
    plain = {}
    for name in attributes:
        if name not in ("DIMENSION_LIST", "REFERENCE_LIST"):
            values = [
                v.decode(errors="replace") if isinstance(v, bytes) else v for v in np.ravel(attributes[name]).tolist()
            ]
            plain[name] = values[0] if len(values) == 1 else values
    return plain


def _classic(path: FilePath, cleanup: ExitStack) -> dict[str, Variable]:
    from scipy.io import netcdf_file

    file = cleanup.enter_context(open(path, "rb"))  # noqa: SIM115
    if file.read(4)[3:] == b"\5":
        raise InputError(f"{path}: found netCDF's CDF-5 form, expected the classic one or netCDF-4")
    file.seek(0)

    class Mapped(netcdf_file):
        def close(self) -> None:
            """The map of the file goes when its last array does."""

        __del__ = close

    with warnings.catch_warnings(action="ignore"):
        found = Mapped(file, mmap=True).variables
    return {name: Variable(v.dimensions, _plain(v._attributes), v.data) for name, v in found.items()}


def _hdf5(path: FilePath, cleanup: ExitStack) -> dict[str, Variable]:
    import h5py

    file, variables = cleanup.enter_context(h5py.File(path, "r", locking=False)), {}
    for name in file:
        item = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
        if isinstance(item, h5py.Dataset) and item.shape is not None and not (item.external or item.is_virtual):
            attributes = _plain(item.attrs)
            if not str(attributes.get("NAME", "")).startswith("This is a netCDF dimension but not"):
                scales = [axis[0].name.lstrip("/") if len(axis) else name for axis in item.dims]
                variables[name] = Variable(tuple(scales), attributes, item)
    return variables
