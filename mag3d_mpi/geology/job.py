"""A job's inversions as their user wrote them, without the work of any earlier `constrain`.

These functions run in the job's folder, from where its control files name their files.
"""

import tempfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..formats.archives import Unpacked
from ..formats.stored.matrix import MatrixFile
from ..formats.tokens import Line
from ..formats.ubc.amendments import ControlText
from ..formats.ubc.control import Control
from ..formats.ubc.forms import READERS
from ..formats.ubc.inversion_control import InversionControl
from ..formats.ubc.terrain import read_terrain
from ..terrain import Terrain

_BUILDERS = {"maginv3d.inp": "magsen3d", "mviinv.inp": "mvisen"}


@dataclass(frozen=True, eq=False)
class OwnInversion:
    """`earlier` holds the settings that the last `constrain` wrote, and `text` is without them."""

    name: str
    text: ControlText
    control: InversionControl
    lines: list[Line]
    earlier: set[str]

    @property
    def components(self) -> int:
        return len(self.control.term_weights)

    @property
    def alpha_line(self) -> Line:
        """It follows the bounds in every layout."""
        return self.lines[self.lines.index((self.control.upper or self.control.lower).line) + 1]

    @property
    def weight_lines(self) -> list[Line]:
        between = 0 if not self.control.upper else 1 if self.components == 1 else 2  # remGamma and SMOOTH_MOD
        return self.lines[self.lines.index(self.alpha_line) + 1 + between :][: self.components]

    @property
    def dip_line(self) -> Line | None:
        tail = self.lines[self.lines.index(self.weight_lines[-1]) + 1 :]
        return next((line for line in tail if line.words[0].upper() == "DIP"), None)

    @property
    def files(self) -> set[Path]:
        c = self.control
        givens = filter(None, (c.initial, c.reference, c.lower, c.upper, c.dips, *c.norms))
        sources = [given.source for given in givens] + [c.active, c.observations, *c.term_weights]
        return {source.resolve() for source in sources if isinstance(source, Path)}


def read_inversions() -> list[OwnInversion]:
    inversions = []
    for name in (name for name in _BUILDERS if Path(name).is_file()):
        text = ControlText.read(name)
        with tempfile.TemporaryDirectory() as folder:
            (copy := Path(folder, name)).write_bytes(text.restored().encoded())
            file = Control(Unpacked(copy, name), lenient=True)
            lines = list(file.lines)
            inversions.append(OwnInversion(name, text.restored(), READERS[copy.stem](file), lines, text.written))
    if not inversions:
        raise InputError(f"{Path.cwd()}: found neither {' nor '.join(_BUILDERS)}; `mag3d init` writes a job")
    return inversions


def read_job_terrain(inversions: list[OwnInversion]) -> Terrain:
    first, *others = map(_terrain, inversions)
    for other in others:
        pairs = zip((*first.mesh.nodes, first.air_cells), (*other.mesh.nodes, other.air_cells))
        if not all(np.array_equal(*pair) for pair in pairs):
            raise InputError(
                f"found two meshes or topographies for {' and '.join(_BUILDERS)}; give each its own folder"
            )
    return first


def _terrain(inversion: OwnInversion) -> Terrain:
    """As the next matrix will have it, or else as the last one has."""
    program = _BUILDERS[inversion.name]
    if Path(name := f"{program}.inp").is_file():
        site = READERS[program](Control(name, lenient=True)).site
        return read_terrain(site.mesh, site.topography)
    if not inversion.control.matrix.is_file():
        raise InputError(
            f"{Path.cwd()}: found neither {name} nor {inversion.control.matrix}, one of which gives the mesh"
        )
    with closing(MatrixFile(inversion.control.matrix)) as matrix:
        return matrix.header.terrain
