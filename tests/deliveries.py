"""One small survey, the formats that it may be delivered in, and `mag3d init` run on them in this process."""

import argparse
import logging
import struct
import zlib
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import mag3d_mpi as mag
from mag3d_mpi.formats.recognition import open_source
from mag3d_mpi.prepare.sources import survey_points
from mag3d_mpi.programs import init as program
from mag3d_mpi.programs.mag3d import _init_options

FIELD = "--field", 55, -8, 51_000
FLAT = *FIELD, "--ground", 200
# Five lines of six stations. As a grid, the first row is the southern one.
X, Y = (axis.ravel() for axis in np.meshgrid(431_000 + 40.0 * np.arange(6), 6_212_000 + 60.0 * np.arange(5)))
GROUND = 200 + (X - X[0]) / 20 + (Y - Y[0]) / 60
Z = GROUND + 45
TMI = (260 * np.exp(-((X - X[14] - 9) ** 2 + (Y - Y[14] - 14) ** 2) / 90**2) - 40.25).round(2)
ROWS = np.c_[X, Y, Z, TMI]
NODES = TMI.reshape(5, 6)


def _options(words):
    parser = argparse.ArgumentParser()
    _init_options(parser.add_argument)
    return parser.parse_args([*map(str, words), "--force"])


def points(*words):
    options = _options(words)
    with ExitStack() as cleanup:
        return survey_points(open_source(options.tables[0], cleanup), program._choices(options), False)


def init(*words):
    """The job as its files hold it, with what was said."""
    records, log = [], logging.getLogger("mag3d_mpi")
    handler, level = logging.Handler(), log.level
    handler.emit = records.append
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        program.init(_options(words))
    finally:
        log.removeHandler(handler)
        log.setLevel(level)
    survey, topo, crs = mag.read_survey("job/obs.mag", True), Path("job/topo.dat"), Path("job/crs.prj")
    warned = [record.getMessage() for record in records if record.levelno >= logging.WARNING]
    return SimpleNamespace(
        survey=survey,
        rows=np.c_[survey.stations, survey.data],
        mesh=mag.read_mesh("job/mesh.msh"),
        topography=mag.read_topography(topo) if topo.name in Path("job").joinpath("pfweight.inp").read_text() else None,
        crs=crs.read_text(encoding="utf-8") if crs.exists() else None,
        said="\n".join(record.getMessage() for record in records),
        # The padding of so small a survey reaches beyond any test's topography.
        warned="\n".join(warning for warning in warned if "mesh columns lie outside" not in warning),
    )


def table(header, *columns, name="t.csv", separator=","):
    """A column may be one value for all rows, and may hold text."""
    columns = [[column] * len(X) if np.isscalar(column) else list(column) for column in columns]
    rows = [separator.join(c if isinstance(c, str) else f"{c:.12g}" for c in row) for row in zip(*columns)]
    Path(name).write_text("\n".join([header, *rows, ""]).lstrip("\n"), encoding="utf-8")
    return name


def changed(values, row, value):
    return [value if n == row else old for n, old in enumerate(values)]


def geosoft(values, kind="<f4", order=1, rotation=0, base=0, factor=1, rows_a_block=0):
    stored = ((values if order == 1 else values.T) - base) * factor
    kind, steps = np.dtype(kind), (40, 60)[::order]
    dummy = -1e32 if kind.kind == "f" else np.iinfo(kind).max if kind.kind == "u" else np.iinfo(kind).min + 1
    stored = np.where(np.isnan(stored), dummy, stored if kind.kind == "f" else stored.round()).astype(kind)
    size, sign = kind.itemsize + 1024 * bool(rows_a_block), "uif".index(kind.kind)
    header = struct.pack("<5i7d", size, sign, *stored.shape[::-1], order, *steps, X[0], Y[0], rotation, base, factor)
    if not rows_a_block:
        return header.ljust(512, b"\0") + stored.tobytes()
    starts = range(0, len(stored), rows_a_block)
    blocks = [bytes(16) + zlib.compress(stored[start : start + rows_a_block].tobytes()) for start in starts]
    sizes = [len(block) for block in blocks]
    offsets = 528 + 12 * len(blocks) + np.cumsum([0, *sizes[:-1]])
    index = struct.pack(f"<I3i{len(sizes)}q{len(sizes)}i", 0xF8E7D8C7, 2, len(sizes), rows_a_block, *offsets, *sizes)
    return header.ljust(512, b"\0") + index + b"".join(blocks)


def text_rows(values, dummy):
    return "".join(" ".join(dummy if np.isnan(v) else f"{v:.10g}" for v in row) + "\n" for row in values)


def esri(values, corner="corner", dummy="-5000"):
    x, y = (X[0] - 20, Y[0] - 30) if corner == "corner" else (X[0], Y[0])
    header = f"ncols 6\nNROWS 5\nxll{corner} {x}\nyll{corner} {y}\ndx 40\ndy 60\nNODATA_value {dummy}\n"
    return (header + text_rows(values[::-1], dummy)).encode()


def surfer_text(values):
    return (f"DSAA\n6 5\n{X[0]} {X[-1]}\n{Y[0]} {Y[-1]}\n-50 300\n" + text_rows(values, "1.70141e38")).encode()


def gxf(rows, steps=(40, 60), body=None, **objects):
    objects |= {"POINTS": rows.shape[1], "ROWS": len(rows), "PTSEPARATION": steps[0], "RWSEPARATION": steps[1]}
    objects |= {"XORIGIN": X[0], "YORIGIN": Y[0], "DUMMY": -5000}
    header = "A grid, 1 2 3\n" + "".join(f"#{key}\n{value}\n\n" for key, value in objects.items())
    return (header + "#GRID\n" + (body or text_rows(rows, "-5000"))).encode()


def compressed_gxf(values):
    """In hundredths above -100, with a repeat code before each row's first value."""

    def digits(number):
        return "!!!" if np.isnan(number) else "".join(chr(37 + round(number) // 90**n % 90) for n in (2, 1, 0))

    body = "".join('"""' + digits(1) + "".join(map(digits, 100 * (row + 100))) + "\n$ a remark\n" for row in values)
    return gxf(values, body=body, GTYPE=3, TRANSFORM="0.01, -100")


def raster(name, values, driver="GTiff", crs=None, transform=None, nodata=-5000, tags=None, **options):
    import rasterio

    bands = np.nan_to_num(values.reshape(-1, *values.shape[-2:])[:, ::-1], nan=nodata)
    transform = transform or rasterio.Affine(40, 0, X[0] - 20, 0, -60, Y[-1] + 30)
    options = {"dtype": "float32", "count": len(bands), "height": bands.shape[1], "width": bands.shape[2]} | options
    with rasterio.open(name, "w", driver=driver, crs=crs, transform=transform, nodata=nodata, **options) as file:
        file.update_tags(**tags or {})
        file.write(bands.astype(options["dtype"]))
    return name


def netcdf(name, values, form="NETCDF4", transposed=False, packed=False, layers=("tmi",), unit="nT"):
    import netCDF4

    with netCDF4.Dataset(name, "w", format=form) as file:
        for axis, places in ("easting", X[:6]), ("northing", Y[::-6]):
            file.createDimension(axis, len(places))
            file.createVariable(axis, "f8", axis)[:] = places
        for n, layer in enumerate(layers):
            dimensions = ("northing", "easting")[:: -1 if transposed else 1]
            variable = file.createVariable(layer, "i2" if packed else "f4", dimensions, fill_value=-30_000)
            variable.setncatts({"units": unit} | ({"scale_factor": 0.01, "add_offset": 50} if packed else {}))
            stored = (values[::-1].T if transposed else values[::-1]) + n
            variable[:] = np.ma.array(np.nan_to_num(stored), mask=np.isnan(stored))
    return name


DEFINITIONS = """DEFN   ST=RECD,RT=COMM;RT:A4;COMMENTS:A76
DEFN 1 ST=RECD,RT=;CREW:A7
DEFN 2 ST=RECD,RT=;EAST_MGA:F9.2:UNIT=metres,NAME=Easting
DEFN 3 ST=RECD,RT=;NORTH_MGA:F10.2:UNIT=m;SPECTRUM:3I2:counts; by channel
DEFN 4 ST=RECD,RT=;GPS_HT:f9.3:NULL=-77.7:UNIT=ft
DEFN 5 ST=RECD,RT=;MAG_LEV:F8.2:UNIT=nT,NULL=12.34
DEFN 6 ST=RECD,RT=;END DEFN
"""


def gdf2(data=TMI, prefix=""):
    """Its fields touch, and its first holds a blank, so that only their widths part them."""
    rows = [f"{prefix}Al, Bob{x:9.2f}{y:10.2f}112233{z / 0.3048:9.3f}{d:8.2f}\n" for x, y, z, d in zip(X, Y, Z, data)]
    Path("s.dfn").write_text(DEFINITIONS)
    Path("s.dat").write_text("COMM flown on 3 4 2011\n" + "".join(rows))
    return "s.dat"


def workbook(name="s.xlsx", **sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in (sheets or {"Survey": [["x", "y", "z", "tmi"], *ROWS.tolist()]}).items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(name)
    return name


# A ridge along the long diagonal of a kite, which Delaunay's triangles would cut across.
RIDGE = np.array([[-900, 0, 220], [0, -500, 120], [900, 0, 220], [0, 500, 120]]) + np.array([X[14], Y[14], 0])
RIDGE_FACES = [[0, 1, 2], [0, 2, 3]]


def gocad(vertices=RIDGE, faces=RIDGE_FACES, down=False):
    lines = ["GOCAD TSurf 1", "HEADER {", "name: a ridge", "}", "GOCAD_ORIGINAL_COORDINATE_SYSTEM"]
    lines += ['AXIS_UNIT "m" "m" "m"', f"ZPOSITIVE {'Depth' if down else 'Elevation'}", "TFACE"]
    lines += [f"PVRTX {n + 10} {x} {y} {-z if down else z} 0.5" for n, (x, y, z) in enumerate(vertices)]
    lines += ["ATOM 1 10", *("TRGL " + " ".join(str(n + 10 if n else 1) for n in face) for face in faces), "END", ""]
    return "\n".join(lines).encode()


def dxf(name, kind="3DFACE", form="asc"):
    import ezdxf

    drawing = ezdxf.new("R2010")
    space = drawing.modelspace()
    space.add_lwpolyline([(0, 0), (9, 0), (9, 9)])
    if kind == "INSERT":
        space.add_blockref("ridge", (0, 0, 0))
        space = drawing.blocks.new("ridge")
    if kind == "MESH":
        with space.add_mesh().edit_data() as mesh:
            mesh.vertices, mesh.faces = RIDGE.tolist(), RIDGE_FACES
    elif kind == "POLYFACE":
        space.add_polyface().append_faces(RIDGE[RIDGE_FACES].tolist())
    elif kind == "CONTOURS":
        for offset in range(-300, 301, 100):
            line = [(X[14] + along, Y[14] + offset) for along in range(-400, 401, 100)]
            space.add_lwpolyline(line, dxfattribs={"elevation": 220 - abs(offset) / 5})
    else:
        for face in RIDGE[RIDGE_FACES].tolist():
            space.add_3dface(face)
    drawing.saveas(name, fmt=form)
    return name


def saved(name, content):
    Path(name).write_bytes(content)
    return name
