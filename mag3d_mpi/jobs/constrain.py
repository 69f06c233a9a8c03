"""Putting what is known of the geology into a job."""

import logging
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import chdir, contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np

from ..errors import InputError, needing
from ..formats.logged import LOGGED, read_logged, write_logged
from ..formats.surfaces.gocad import WIREFRAME, job_wireframes, write_gocad
from ..formats.tokens import FilePath
from ..formats.ubc.constraints import cell_values
from ..formats.ubc.model import write_model
from ..geology.dips import attitude, interpolate_poles, pole, read_dips
from ..geology.holes import DIP_CONVENTIONS
from ..geology.job import OwnInversion, read_inversions, read_job_terrain
from ..geology.knowledge import Knowledge
from ..geology.neighbourhood import ALONG_LAYERS
from ..geology.outputs import Outputs
from ..geology.samples import read_samples
from ..geology.settings import bounded, favouring_layers
from ..geology.tables import TableReader
from ..geology.zones import read_body, read_cover
from ..mesh import Array
from ..shell import command_line
from ..terrain import Terrain

log = logging.getLogger(__name__)

Ranged = tuple[FilePath, float, float]
_OUR_FILE = re.compile(r"(?:DIP )?((?:constrained_)*(?:lower|upper|bounds|reference|geology_weights|dips)\w*\.\w+)")


def constrain(
    job: FilePath,
    *,
    samples: FilePath | None = None,
    collars: FilePath | None = None,
    surveys: FilePath | None = None,
    bodies: Sequence[Ranged] = (),
    above: Sequence[Ranged] = (),
    dips: FilePath | None = None,
    dip: tuple[float, float] | None = None,
    reach: float | None = None,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    units: Mapping[str, str] | None = None,
    hole_dips: str | None = None,
    skip_bad_rows: bool = False,
) -> dict[str, int]:
    """Write bounds, a reference model, weights and dips into a job's folder, and point its control files at them.

    The arguments are the options of `mag3d constrain`; `bodies` and `above` hold (file, low, high). Each call replaces
    the work of the last, so one with no input restores the job. Returns the count of cells that each file reached.
    """
    _check(samples, collars, surveys, [*bodies, *above], dips, dip, reach, hole_dips)
    reader = TableReader(columns or {}, units or {}, skip_bad_rows)
    with _inside(job):
        inversions = read_inversions()
        terrain = read_job_terrain(inversions)
        poles = _own_poles(inversions, terrain) if samples and not (dips or dip) else None
    with needing("geology"):
        measured = read_dips(reader, dips, terrain.mesh) if dips else None
        placed = read_samples(reader, terrain, samples, collars, surveys, hole_dips) if samples else None
        zones = [read_body(*body, terrain) for body in bodies] + [read_cover(reader, *top, terrain) for top in above]
    reader.finish()
    if measured:
        poles = interpolate_poles(*measured, terrain.mesh)
    elif dip:
        poles = np.broadcast_to(pole(*np.array(dip, float)).astype(np.float32), (*terrain.mesh.shape, 3))
    known = Knowledge.of(terrain.mesh, zones, placed, poles, reach)
    given = [samples, collars, surveys, dips, *(zone.path for zone in zones)]
    inputs = {Path(path).absolute() for path in given if path}
    with _inside(job):
        outputs = Outputs(_earlier_files(inversions), inputs.union(*(own.files for own in inversions)))
        if placed and outputs.add(LOGGED, partial(write_logged, logged=placed.logged)) != LOGGED:
            raise InputError(f"{Path(job, LOGGED)}: would be replaced by the job's own {LOGGED}; give it another name")
        for number, surface in enumerate(filter(None, (zone.surface for zone in zones)), 1):
            outputs.add(WIREFRAME.format(number), partial(write_gocad, surface=surface))
        layering = "DIP {:g} {:g}".format(*dip) if dip else ""
        if measured and poles is not None:
            layering = "DIP " + outputs.add("dips.txt", partial(write_model, model=attitude(poles).reshape(-1, 2)))
        written = outputs.write({own.name: _amended(own, terrain, known, layering, outputs) for own in inversions})
    reached = _tell(known, terrain, dips, poles is not None)
    controls = " and ".join(own.name for own in inversions)
    if zones or placed or layering:
        log.info("changed %s%s in %s", controls, f" and wrote {', '.join(written)}" * bool(written), job)
        log.info("next: %s", command_line("mag3d", "run", job))
    else:
        log.info("%s: back to your own settings", controls)
    return reached


def _check(
    samples: FilePath | None,
    collars: FilePath | None,
    surveys: FilePath | None,
    zones: list[Ranged],
    dips: FilePath | None,
    dip: tuple[float, float] | None,
    reach: float | None,
    hole_dips: str | None,
) -> None:
    for given, needed, message in (
        (collars, samples, "--collars without --samples"),
        (reach, samples, "--reach without --samples"),
        (surveys, collars, "--surveys without --collars"),
        (hole_dips, collars, "--hole-dips without --collars"),
    ):
        if given and not needed:
            raise InputError(f"found {message}, expected both")
    if dips and dip:
        raise InputError("found both --dips and --dip, expected one of them")
    if dip and not (len(dip) == 2 and 0 <= dip[0] <= 90 and abs(dip[1]) <= 360):
        raise InputError(f"--dip: found {' '.join(f'{x:g}' for x in dip)}, expected 0 to 90 degrees and a bearing")
    if reach is not None and not 0 < reach < math.inf:
        raise InputError(f"--reach: found {reach:g}, expected a distance in metres")
    if hole_dips not in (None, *DIP_CONVENTIONS):
        raise InputError(f"--hole-dips: found {hole_dips!r}, expected one of {', '.join(DIP_CONVENTIONS)}")
    for path, low, high in zones:
        if not -math.inf < low <= high < math.inf:
            raise InputError(f"{path}: found the range {low:g} to {high:g}, expected LOW and then HIGH, in SI")


@contextmanager
def _inside(job: FilePath) -> Iterator[None]:
    if not Path(job).is_dir():
        raise InputError(f"{job}: no such folder")
    with chdir(job):
        yield


def _own_poles(inversions: list[OwnInversion], terrain: Terrain) -> Array | None:
    """From a DIP line that the user wrote."""
    given = next((own.control.dips for own in inversions if own.control.dips), None)
    if given is None:
        return None
    poles = pole(*cell_values(given.source, terrain, 2, air=0))
    return np.broadcast_to(poles.astype(np.float32), (*terrain.mesh.shape, 3))


def _earlier_files(inversions: list[OwnInversion]) -> set[str]:
    names = {found[1] for own in inversions for setting in own.earlier if (found := _OUR_FILE.fullmatch(setting))}
    with suppress(InputError):
        read_logged(LOGGED)
        names.add(LOGGED)
    return names | {path.name for path in job_wireframes(Path())}


def _amended(own: OwnInversion, terrain: Terrain, known: Knowledge, layering: str, outputs: Outputs) -> bytes:
    settings, added = bounded(own, terrain, known, outputs) if known.zones or known.sampled else {}, []
    if layering:
        settings |= favouring_layers(own)
        if own.dip_line:
            settings[own.dip_line.number] = layering
        else:
            added.append(layering)
    return own.text.amended(settings, added).encoded()


def _tell(known: Knowledge, terrain: Terrain, dips: FilePath | None, layered: bool) -> dict[str, int]:
    reached = {}
    if sampled := known.sampled:
        path, held = sampled.samples.rows.path, len(sampled.composites.cells)
        reached[str(path)] = int(np.count_nonzero(sampled.trust[terrain.ground()]))
        log.info(
            "%s: lies in %s cells, and informs %s within %.0f m%s; --reach sets that distance", path, f"{held:,}",
            f"{reached[str(path)]:,}", sampled.reach, f", or {ALONG_LAYERS * sampled.reach:.0f} m along dip" * layered,
        )  # fmt: skip
    for zone in known.zones:
        reached[str(zone.path)] = count = int(np.count_nonzero(zone.cells))
        log.info("%s: holds %s cells to %g to %g SI", zone.path, f"{count:,}", zone.low, zone.high)
    if dips:
        reached[str(dips)] = terrain.ground_count
        log.info("%s: gives a dip to all %s ground cells", dips, f"{terrain.ground_count:,}")
    return reached
