"""Telling a delivered file's format from its content, and opening it."""

import re
from contextlib import ExitStack
from pathlib import Path

from ..errors import InputError
from .archives import ZIP, beside, head_of, is_workbook, unpack
from .grids import netcdf, raster
from .grids.geosoft import is_geosoft_grid, read_geosoft_grid
from .grids.grid import Grid
from .grids.gxf import is_gxf, read_gxf
from .grids.plain import is_esri_grid, read_esri_grid, read_surfer_text
from .surfaces.dxf import BINARY, is_dxf, read_dxf
from .surfaces.gocad import read_gocad
from .surfaces.meshes import binary_kind, read_triangles, text_kind
from .surfaces.surface import Surface
from .tables.delimited import LONGEST_LINE, read_table
from .tables.gdf2 import read_gdf2
from .tables.table import Table
from .tables.workbook import read_workbook
from .text import FilePath, text_blocks
from .ubc.observations import PointRows, read_point_rows

Source = Table | Grid | Surface | PointRows

_TO_XYZ = "export its channels from Oasis montaj or the free Geosoft Viewer as Geosoft XYZ, CSV or ASEG-GDF2"
_CLOSED = {
    b"!CBD": f"a Geosoft database, whose format is closed; {_TO_XYZ}",
    b"\xd0\xcf\x11\xe0": "an old or locked Excel workbook, or a grid's .gi file; give an .xlsx, a CSV or the grid",
    b"AC10": "an AutoCAD DWG drawing; save it as DXF",
    b"\0\0\x27\x0a": "a shapefile; export its points, with their coordinates, as CSV",
    b"SQLite format": "a GeoPackage or other database; export it as CSV or GeoTIFF",
    b"LASF": "a lidar point cloud; grid its ground returns, or export them as XYZ",
    b"%PDF": "a PDF document, expected a table or a grid",
    b"7z\xbc\xaf": "a 7-Zip archive; unpack it first",
    b"Rar!": "a RAR archive; unpack it first",
}


def open_source(path: FilePath, cleanup: ExitStack, sheet: str | None = None, layer: str | None = None) -> Source:
    """Rows and nodes can be read until `cleanup` closes. `layer` chooses among a grid's bands or variables."""
    if Path(path).suffix.lower() == ".gdb" and Path(path).is_dir():
        raise InputError(f"{path}: found an Esri geodatabase; export the layer as CSV or GeoTIFF")
    path = unpack(path, cleanup)
    head = head_of(path)
    if found := next((found for magic, found in _CLOSED.items() if head.startswith(magic)), None):
        raise InputError(f"{path}: found {found}")
    if head.startswith(ZIP) and is_workbook(path):
        return read_workbook(path, sheet, cleanup)
    if re.match(rb"CDF[\1\2\5]", head) or head.startswith(netcdf.HDF5):
        return netcdf.read_netcdf(path, head.startswith(netcdf.CLASSIC), layer, cleanup)
    if driver := next((driver for magic, driver in raster.DRIVERS.items() if head.lstrip().startswith(magic)), None):
        return raster.read_raster(path, driver, layer, cleanup)
    if kind := binary_kind(path, head):
        return read_triangles(path, kind, binary=True)
    if is_geosoft_grid(head):
        return read_geosoft_grid(path)
    if head.startswith(BINARY):
        return read_dxf(path)
    if not Path(path).suffix and b"\0" in head and (header := beside(path, ".ers")):
        return raster.read_raster(header, "ERS", layer, cleanup)
    if head[257:262] == b"ustar":
        raise InputError(f"{path}: found a tar archive; unpack it first")
    if Path(path).suffix.lower() == ".gdb" and b"\0" in head:
        raise InputError(f"{path}: found {_CLOSED[b'!CBD']}")
    return _open_text(path)


def _open_text(path: FilePath) -> Source:
    top = next(text_blocks(path, LONGEST_LINE), (1, b""))[1][:50_000].decode(errors="ignore")
    start = top.lstrip()
    if is_esri_grid(start):
        return read_esri_grid(path)
    if start.startswith("DSAA"):
        return read_surfer_text(path)
    if is_gxf(top):
        return read_gxf(path)
    if re.search(r"^GOCAD +(TSurf|PLine|VSet|HomogeneousGroup|HeterogeneousGroup)", top, re.M | re.I):
        return read_gocad(path)
    if is_dxf(top):
        return read_dxf(path)
    if kind := text_kind(top):
        return read_triangles(path, kind, binary=False)
    if re.match(r"DEFN[\s\d]*ST", start):
        if not (rows := beside(path, ".dat")) or Path(rows) == Path(path):
            raise InputError(f"{path}: found ASEG-GDF2 definitions, expected their .dat file beside them")
        return read_gdf2(rows, path)
    # An export of the same survey may lie beside the definitions too, and has its own names.
    if (definitions := beside(path, ".dfn")) and Path(path).suffix.lower() not in (".csv", ".xyz"):
        return read_gdf2(path, definitions)
    return read_point_rows(path) or read_table(path)
