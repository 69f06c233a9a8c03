"""The `mag3d` command: all that UBC has no program for. Each subcommand's code loads only when it runs."""

import argparse
import importlib
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..version import VERSION
from .catalog import FLAGS
from .supervise import say_once, supervise

if TYPE_CHECKING:
    from ..parallel.communicator import Communicator

_COLLECTIVE = "run", "appraise", "doctor"  # the others run on rank 0 alone


def _number(least: float = -math.inf, most: float = math.inf, kind: type = float) -> Callable[[str], Any]:
    def number(text: str) -> Any:
        value = kind(text)
        if not (least <= value <= most and math.isfinite(value)):
            raise argparse.ArgumentTypeError(f"found {text}, expected a number from {least:g} to {most:g}")
        return value

    return number


_FINITE, _LENGTH, _COUNT = _number(-1e9, 1e9), _number(1e-3, 1e6), _number(1, 1e6, int)


def _init_options(add: Callable[..., Any]) -> None:
    add("tables", nargs="+", type=Path, metavar="SURVEY", help="a table, grid or UBC observations; several are joined")
    add("--out", type=Path, default=Path("job"), help="the folder to write (default: job)")
    add("--force", action="store_true", help="overwrite input files already in that folder")
    add("--keep-inversion", action="store_true", help="with --force, keep your settings in the control files")
    add(
        "--columns",
        nargs="+",
        default=[],
        metavar="ROLE=COLUMN",
        help="columns by name or number, as in data=MAGLEV east=2",
    )
    add("--units", nargs="+", default=[], metavar="ROLE=UNIT", help="where a file states none, as in data=uT z=ft")
    add("--sheet", help="the workbook's sheet, if several hold a table")
    add("--skip-bad-rows", action="store_true", help="drop and count cut or unreadable rows, instead of stopping")
    box = {"nargs": 4, "type": _FINITE, "metavar": ("WEST", "EAST", "SOUTH", "NORTH")}
    add("--window", **box, help="use only this part: in the job's metres, or in degrees for a survey in degrees")
    add("--mask", **box, action="append", default=[], help="drop the readings here, in the job's metres; repeatable")
    add("--data-range", nargs=2, type=_FINITE, metavar=("LOW", "HIGH"), help="drop anomalies outside these, in nT")
    add("--dummy", type=_number(), action="append", default=[], help="another value that means no reading")
    add("--field", nargs=3, type=_FINITE, metavar=("INC", "DEC", "NT"), help="the inducing field, in degrees and nT")
    add("--date", help="YYYY-MM-DD: take the field from IGRF instead")
    add("--crs", help="the projected coordinate system, as EPSG:28354 (default: the files' own, or their UTM zone)")
    add("--topo", type=Path, metavar="FILE", help="the ground, as a UBC file, table, grid, DXF or GOCAD surface")
    add("--topo-columns", nargs="+", default=[], metavar="ROLE=COLUMN", help="as --columns, for --topo")
    add("--topo-units", nargs="+", default=[], metavar="ROLE=UNIT", help="as --units, for --topo")
    add("--topo-sheet", help="as --sheet, for --topo")
    add("--ground", type=_FINITE, metavar="ELEVATION", help="flat ground at this elevation")
    add("--height", type=_FINITE, help="the sensor's height above the ground, if no column gives it")
    add(
        "--main-field",
        choices=("auto", "remove", "keep"),
        default="auto",
        help="auto removes it from data near its strength",
    )
    add("--trend", type=int, choices=(0, 1, 2), help="remove a fitted polynomial of this degree")
    add("--spacing", type=_LENGTH, help="thin the lines to about one station in this many metres")
    add("--floor", type=_number(0, 1e9), help="deviation floor in nT (default: 5%% of the data's spread, at least 1)")
    add("--percent", type=_number(0, 100), help="deviation as a percentage of each datum (default: 2)")
    add("--gradient-floor", type=_number(0, 1e9), help="the floor in nT/m (default: 5%% of each gradient's spread)")
    add("--axes", help="where the x, y and z of gradients' names point: end, ned, enu and so on (default: end)")
    add("--cell", type=_LENGTH, help="core cell width in metres (default: from the station spacing)")
    add("--layer", type=_LENGTH, metavar="METRES", help="core cell thickness (default: half the width)")
    add("--top", type=_FINITE, metavar="ELEVATION", help="of the mesh (default: at or just over the highest ground)")
    add(
        "--depth",
        type=_LENGTH,
        metavar="METRES",
        help="of the mesh below its top (default: over half the survey's side)",
    )
    add("--engine", type=str.lower, default="auto", help="FAST, wavelet or a wavelet's name (default: the quicker)")
    add("--vector", action="store_true", help="invert for the magnetic vector")
    add("--norms", nargs=4, type=_number(0, 2), metavar=("P", "QX", "QY", "QZ"), help="0 2 2 2 gives compact bodies")
    add("--lower", type=_number(-1e9, 0), default=0.0, help="lower bound on susceptibility (default: 0)")
    add("--upper", type=_number(1e-9, 1e9), help="upper bound on susceptibility, or on each component (default: 10)")


def _constrain_options(add: Callable[..., Any]) -> None:
    add("folder", nargs="?", type=Path, default=Path(), help="the job")
    add("--samples", type=Path, metavar="FILE", help="susceptibility at x, y, z; or by hole, from and to")
    add("--collars", type=Path, metavar="FILE", help="each hole's easting, northing and elevation")
    add("--surveys", type=Path, metavar="FILE", help="depth, azimuth and dip down each hole")
    ranged = {"nargs": 3, "action": "append", "default": [], "metavar": ("FILE", "LOW", "HIGH")}
    add("--body", **ranged, help="a closed wireframe, and the range within it in SI; repeatable")
    add("--above", **ranged, help="a surface such as the base of cover, and the range above it; repeatable")
    add("--dips", type=Path, metavar="FILE", help="dip and its direction, or strike, at x, y, z")
    add("--dip", nargs=2, type=_FINITE, metavar=("DIP", "DIRECTION"), help="one dip for the whole mesh")
    add("--reach", type=_LENGTH, help="how far a sample informs, in metres (default: from the samples' variogram)")
    pairs = {"nargs": "+", "action": "extend", "default": []}
    add("--columns", **pairs, metavar="ROLE=COLUMN", help="as in susceptibility=KT10 hole=Site")
    add("--units", **pairs, metavar="ROLE=UNIT", help="as in susceptibility=1e-5SI length=ft")
    add("--hole-dips", help="negative-down, positive-down or from-vertical (default: holes go down)")
    add("--skip-bad-rows", action="store_true", help="drop and count cut or unreadable rows, instead of stopping")
    add("--undo", action="store_true", help="take out all that constrain has put in")


def _run_options(add: Callable[..., Any]) -> None:
    add("folder", nargs="?", type=Path, default=Path(), help="holds the control files, under their programs' names")
    add("--force", action="store_true", help="redo every step")
    add("--numbered", action="store_true", help=FLAGS["--numbered"])
    add("--no-report", action="store_true", help="write no report.html")
    add("--threads", type=_number(1, 4096, int), help="threads a rank (default: its share of the cores)")


def _appraise_options(add: Callable[..., Any]) -> None:
    add("folder", nargs="?", type=Path, default=Path(), help="a job's folder")
    add("--members", type=int, help="how many inversions: more take longer and steady the range (default: 12)")
    add("--above", type=_FINITE, metavar="SI", help="also write the share of the models above this value")
    add("--inversion", choices=("maginv3d", "mviinv"), help="if the folder holds both (default: mviinv)")
    add("--threads", type=_number(1, 4096, int), help="threads a rank (default: its share of the cores)")


def _result_options(add: Callable[..., Any]) -> None:
    add("folder", nargs="?", type=Path, default=Path(), help="an inversion's folder, ours or UBC's")
    for name in "mesh", "obs", "model":
        add(f"--{name}", type=Path, help=f"the {name} file, if it is not found")


def _report_options(add: Callable[..., Any]) -> None:
    _result_options(add)
    add("--out", type=Path, help="default: FOLDER/report.html")


def _plot_options(add: Callable[..., Any]) -> None:
    _result_options(add)
    add("--format", choices=("png", "pdf"), default="png")
    add("--at", nargs=3, type=_FINITE, metavar=("EAST", "NORTH", "ELEVATION"), help="where the sections cross")
    add("--out", type=Path, help="the folder for the pictures (default: FOLDER)")


def _export_options(add: Callable[..., Any]) -> None:
    _result_options(add)
    formats = "vtk", "netcdf", "csv", "geoh5", "omf", "geotiff"
    add("--format", nargs="+", choices=formats, help="one or more (default: vtk, netcdf and csv)")
    add("--elevation", nargs="+", type=_FINITE, default=[], help="of GeoTIFF slices (default: every layer)")
    add("--depth", nargs="+", type=_number(0, 1e9), default=[], help="of GeoTIFF slices, below the ground")
    add("--crs", help="the coordinate system of the mesh, as EPSG:28354 (default: FOLDER/crs.prj)")
    add("--regular", action="store_true", help="keep only the core of equal cells, for programs that need them")
    add("--out", type=Path, help="the folder for the files (default: FOLDER)")


def _example_options(add: Callable[..., Any]) -> None:
    add("folder", nargs="?", type=Path, default=Path("example"), help="default: example")
    add("--gradients", action="store_true", help="the three gradients of the total field, in place of the field")
    add("--remanent", action="store_true", help="bodies magnetized against the field, set up for both inversions")
    add("--force", action="store_true", help="overwrite input files already in that folder")
    add("--demag", action="store_true", help="a dike of 3 SI, set up to be inverted with self-demagnetization")


def _plan_options(add: Callable[..., Any]) -> None:
    add("job", nargs="?", type=Path, default=Path(), help="a control file of magsen3d or mvisen, or its folder")
    add("--ranks", "-n", nargs="+", type=_COUNT, help="default: this machine's cores")
    add("--threads", type=_COUNT, default=1, help="a rank (default: 1)")
    add("--ranks-per-host", type=_COUNT, default=16, help="default: 16")
    add("--network", choices=("ethernet", "infiniband"), default="ethernet")
    add("--rows", type=_COUNT, default=64, help="to sample (default: 64)")
    add("--products", type=_COUNT, default=300, help="with G'G in the inversion (default: 300)")
    add("--passes", type=_COUNT, default=4, help="of the uncompressed kernel (default: 4)")


def _app_options(add: Callable[..., Any]) -> None:
    add("folder", nargs="?", type=Path, default=Path(), help="all that the app may read and write is under this")
    add("--port", type=_number(0, 65535, int), help="default: the first free one from 8763")
    add("--no-browser", action="store_true", help="only print the address")


def _machinefile_options(add: Callable[..., Any]) -> None:
    add("file", type=Path, help="in any of the dialects, or a scheduler's list of hosts")
    add("--from", dest="source", choices=("mpich", "openmpi"), help="whether a host alone is one rank or all its cores")
    add("--to", choices=("mpich", "openmpi", "msmpi", "ubc"), default="mpich", help="default: mpich")
    add("--out", type=Path, help="default: print it")
    add("--count", action="store_true", help="print only the total number of ranks")


_SUBCOMMANDS: dict[str, tuple[str, Callable[[Any], None], str]] = {
    "app": ("tools", _app_options, "set up, run and explore inversions in the browser"),
    "init": ("init", _init_options, "turn a survey table into a ready job folder"),
    "constrain": ("constrain", _constrain_options, "put drill holes, wireframes and dips into a job"),
    "run": ("run", _run_options, "run a folder's chain, alone or under mpiexec, and write its report"),
    "appraise": ("appraise", _appraise_options, "invert a job under many assumptions, for their mean and range"),
    "report": ("tools", _report_options, "write a one-file interactive page about a run"),
    "plot": ("tools", _plot_options, "write a run's maps and sections as PNG or PDF"),
    "export": ("tools", _export_options, "write a run's model as VTK, NetCDF, CSV, geoh5, OMF or GeoTIFF"),
    "example": ("tools", _example_options, "write a small synthetic job"),
    "plan": ("plan", _plan_options, "predict a job's matrix size, memory and time"),
    "doctor": ("doctor", lambda _: None, "check the install, and under mpiexec every host"),
    "machinefile": ("tools", _machinefile_options, "convert a machinefile between MPI dialects"),
}


def parser(kind: type[argparse.ArgumentParser] = argparse.ArgumentParser) -> argparse.ArgumentParser:
    parser = kind("mag3d", description="Prepare, run and look at magnetic inversions.")
    parser.add_argument("--version", action="version", version=f"mag3d (mag3d-mpi) {VERSION}")
    subcommands = parser.add_subparsers(dest="name", metavar="COMMAND")
    for name, (_, add_options, purpose) in _SUBCOMMANDS.items():
        add_options(subcommands.add_parser(name, help=purpose, description=purpose).add_argument)
    return parser


def main(words: list[str]) -> int:
    options = parser().parse_args(words)
    if not options.name:
        return say_once(parser().format_help())

    def work(comm: "Communicator") -> int:
        function = getattr(importlib.import_module(f".{_SUBCOMMANDS[options.name][0]}", __package__), options.name)
        return int(
            function(options, comm) if options.name in _COLLECTIVE else comm.on_root(lambda: function(options)) or 0
        )

    threads = getattr(options, "threads", None) if options.name in _COLLECTIVE else None
    return supervise(
        f"mag3d {options.name}",
        work,
        threads=threads,
        same_version=options.name != "doctor",
        orderly_stop=options.name in ("run", "appraise"),
    )
