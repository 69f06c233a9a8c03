"""GeoTIFF, ER Mapper and Surfer's binary grids, by rasterio."""

import io
import logging
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...mesh import Array
from ..archives import refusing_damage
from ..text import FilePath, read_text
from ..tokens import shown
from .grid import Grid, lattice, require_few

# GDAL's driver for each start of a file. It gets no other, since some of its formats point at other files or hosts.
DRIVERS = {
    b"II*\0": "GTiff",
    b"MM\0*": "GTiff",
    b"II+\0": "GTiff",
    b"MM\0+": "GTiff",
    b"DSBB": "GSBG",
    b"DSRB": "GS7BG",
    b"DatasetHeader": "ERS",
}
_SURFER_BLANK = 1.7e38
_CACHE = 64 << 20


def read_raster(path: FilePath, driver: str, band: str | None, cleanup: ExitStack) -> Grid:
    """`band` is a name or a number, and is needed only where there are several."""
    import rasterio

    logging.getLogger("rasterio").addHandler(logging.NullHandler())
    offset = _er_mapper_offset(path) if driver == "ERS" else 0
    with _quietly(path):
        cleanup.enter_context(rasterio.Env(GDAL_CACHEMAX=_CACHE))
        raster = cleanup.enter_context(rasterio.open(Path(path).absolute(), driver=driver))
        index, system = _band(path, raster, band), raster.crs.to_wkt() if raster.crs else ""
        scale, base, unit = raster.scales[index], raster.offsets[index], raster.units[index] or ""
        if raster.transform.is_identity:
            raise InputError(f"{path}: found a picture with no map coordinates, expected a georeferenced grid")
        if driver == "ERS":  # GDAL fills a short file with zeros
            size = os.path.getsize(next(name for name in raster.files[1:] if not name.endswith(".xml")))
            needed = offset + raster.count * raster.height * raster.width * np.dtype(raster.dtypes[0]).itemsize
            if size < needed:
                raise InputError(f"{path}: found a cut grid: the file of its values has {size:,} of {needed:,} bytes")
    require_few(path, raster.block_shapes[index][0] * raster.block_shapes[index][1], "save it again in tiles")

    def values(rows: slice, columns: slice) -> Array:
        with _quietly(path):
            block = raster.read(index + 1, window=((rows.start, rows.stop), (columns.start, columns.stop)), masked=True)
        found = block.astype(float).filled(np.nan)
        return np.where(found >= _SURFER_BLANK, np.nan, found * scale + base)

    # GDAL's transform is to the corners of pixels, whichever way the file is registered.
    a, b, c, d, e, f = raster.transform[:6]
    places = lattice(complex(c + (a + b) / 2, f + (d + e) / 2), complex(a, d), complex(b, e))
    return Grid(path, raster.shape, places, values, system, unit=unit)


@contextmanager
def _quietly(path: FilePath) -> Iterator[None]:
    """rasterio prints a traceback of its own when GDAL's message quotes bytes that are not UTF-8."""
    with refusing_damage(path, "grid"), warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
        yield


def _band(path: FilePath, raster: Any, band: str | None) -> int:
    colours = [colour.name for colour in raster.colorinterp]
    if "palette" in colours or ("red" in colours and raster.dtypes[0] == "uint8") or "complex" in raster.dtypes[0]:
        raise InputError(f"{path}: found a picture's colours, expected a grid of values; export the grid itself")
    if raster.count - colours.count("alpha") == 1:
        return 0
    names = [name or str(number) for number, name in enumerate(raster.descriptions, 1)]
    return chosen_layer(path, names, band)


def chosen_layer(path: FilePath, names: list[str], wanted: str | None) -> int:
    for number, name in enumerate(names):
        if wanted is not None and wanted.lower() in (name.lower(), str(number + 1)):
            return number
    raise InputError(
        f"{path}: found the layers {', '.join(map(shown, names[:20]))}, expected one; "
        "choose it with --columns data=NAME, or --topo-columns ground=NAME"
    )


def _er_mapper_offset(path: FilePath) -> int:
    """Where the values start in their file, which must lie beside the header."""
    header = read_text(path) if os.path.getsize(path) < 1 << 22 else "Translated"
    if re.search(r"Translated|Algorithm\s+Begin|DataFile\s*=[^\n]*[/\\:{]", header, re.I):
        raise InputError(f"{path}: found a header that points at another dataset, expected a grid; give that one")
    offset = re.search(r"HeaderOffset\s*=\s*([0-9]{1,12})", header, re.I)
    return int(offset[1]) if offset else 0
