"""What a new job starts with: its engine, and its inversion's settings."""

import logging
from collections.abc import Sequence

from ..engines.header import FAST, Compression, MatrixHeader
from ..mesh import Mesh
from ..parallel import host
from ..parallel.communicator import Communicator
from ..prepare.folder import length_scales
from ..progress import duration, size
from ..survey import Survey
from ..terrain import Terrain
from .plan import Forecast, forecast

log = logging.getLogger(__name__)

_UPPER = 10.0  # SI
_ROOM = 0.7  # of the free memory
_LONG = 60  # seconds


def choose_engine(asked: str | None, vector: bool, terrain: Terrain, survey: Survey) -> tuple[str, Forecast]:
    """Unless one is asked for, the quickest that fits in memory, or else the smallest."""
    header, room = MatrixHeader(terrain, survey, 3 if vector else 1, Compression()), _ROOM * host.available_memory()
    costs = {
        word: forecast(Communicator(), header, word) for word in ([asked] if asked else [FAST, Compression.wavelet])
    }
    return min(costs.items(), key=lambda pair: (max(pair[1].host_bytes(), room), pair[1].total_seconds))


def fits(asked: str | None, vector: bool, survey: Survey, mesh: Mesh) -> bool:
    return choose_engine(asked, vector, Terrain.of(mesh), survey)[1].host_bytes() <= _ROOM * host.available_memory()


def tell_cost(engine: str, cost: Forecast, cell: float) -> None:
    name, free = "the FAST engine" if engine == FAST else f"{engine} wavelets", host.available_memory()
    needs = duration(cost.total_seconds), size(cost.host_bytes())
    log.info("with %s, the job should take about %s and %s on this machine", name, *needs)
    if cost.total_seconds > _LONG or cost.host_bytes() > _ROOM * free:
        log.info(
            "for less, use larger cells (--cell %g makes under a quarter as many), or take a part of the survey with "
            "--window", 2 * cell,
        )  # fmt: skip
    if cost.host_bytes() > free:
        log.warning("this machine has only %s of memory free; `mag3d plan` gives the need on more hosts", size(free))


def first_inversion(
    vector: bool, norms: Sequence[float] | None, lower: float, upper: float | None, cell: float
) -> dict[str, dict[str, str]]:
    """The program, with the control lines that differ from its template's."""
    lines, upper = {"norms": "VALUE " + " ".join(f"{norm:g}" for norm in norms)} if norms else {}, upper or _UPPER
    if vector:
        lines |= {name: "VALUE" + f" {sign * upper:g}" * 3 for name, sign in (("lower", -1), ("upper", 1))}
        return {"mviinv": lines | {"mode": "2" if norms else "1"}}
    lines |= {"zeros": "null"} if norms else {}
    return {
        "maginv3d": lines | {"lower": f"VALUE {lower:g}", "upper": f"VALUE {upper:g}", "alphas": length_scales(cell)}
    }
