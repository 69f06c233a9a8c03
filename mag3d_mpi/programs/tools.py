"""The thin subcommands of `mag3d`: app, example, machinefile, report, plot and export."""

import logging
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError, needing
from ..formats.atomic import make_folder, write_text

if TYPE_CHECKING:
    from ..report.run import Run

log = logging.getLogger(__name__)


def app(options: Namespace) -> None:
    from .mag3d import parser

    with needing("app"):
        from ..app.server import serve

    serve(options.folder, options.port, not options.no_browser, parser)


def example(options: Namespace) -> None:
    from ..api.modelling import forward
    from ..prepare.dike import dike_job
    from ..prepare.examples import example_job

    if options.demag:
        if others := [name for name, on in vars(options).items() if on is True and name not in ("demag", "force")]:
            raise InputError(f"--demag and --{others[0]} are different examples; choose one")
        return dike_job(forward).write(options.folder, options.force)
    example_job(options.remanent, forward, options.gradients).write(options.folder, options.force)


def machinefile(options: Namespace) -> None:
    from ..formats.machinefile import machinefile_text, read_machinefile

    hosts = read_machinefile(options.file, options.source, None if options.count else options.to)
    text = f"{sum(hosts.values())}\n" if options.count else machinefile_text(hosts, options.to)
    if options.out:
        write_text(options.out, text)
    else:
        print(text, end="")


def _run(options: Namespace) -> "Run":
    from ..report.run import read_run

    def found(path: Path | None) -> Path | None:
        """From here, or else from the job's folder."""
        return path.absolute() if path and (path.exists() or not (options.folder / path).exists()) else path

    run = read_run(options.folder, found(options.mesh), found(options.obs), found(options.model))
    if run.is_rebuilt:
        log.warning(
            "the matrix is newer than %s, which may be placed on another mesh; run the job again", run.model_name
        )
    return run


def report(options: Namespace) -> None:
    from ..report.page import write_report

    path = options.out or options.folder / "report.html"
    with needing("report"):
        write_report(_run(options), path)
    log.info("wrote %s", path)


def plot(options: Namespace) -> None:
    with needing("report"):
        from ..report.plots import write_plots

    _tell(write_plots(_run(options), make_folder(options.out or options.folder), options.format, options.at))


def export(options: Namespace) -> None:
    from ..report.export import block_model_of, coordinate_system, slice_levels, write_exports

    sliced = options.elevation or options.depth
    kinds = options.format or (["geotiff"] if sliced else ["vtk", "netcdf", "csv"])
    if sliced and "geotiff" not in kinds:
        raise InputError("--elevation and --depth choose GeoTIFF slices, so add geotiff to --format")
    with needing("export"):
        crs = coordinate_system(options.folder, options.crs)
        model = block_model_of(_run(options), crs)
        if options.regular and not (model := model.regular()).ground.any():
            raise InputError("--regular: the mesh's longest runs of equal cells hold only air")
        levels = slice_levels(model, options.elevation, options.depth)
        _tell(list(write_exports(model, make_folder(options.out or options.folder), kinds, levels)))


def _tell(paths: list[Path]) -> None:
    log.info("wrote %s", ", ".join(map(str, paths)))
