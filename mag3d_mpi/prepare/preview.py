"""What `mag3d init` would make of a survey file, from its first rows."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import astuple, dataclass, replace
from dataclasses import field as default
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..datum import NAMES
from ..errors import Mag3dError, needing
from ..formats.grids.grid import Grid
from ..formats.recognition import open_source
from ..formats.tables.table import Table
from ..formats.ubc.observations import PointRows
from . import names as column_names
from . import sources
from .columns import guess_columns, requests, require_survey_columns
from .geography import known_system
from .gradient_columns import gradient_columns
from .units import unit_name, unit_names

# The roles that a column can have, the commonest first, and the units that each can be in.
ROLES = [role for role in column_names.ROLES if role != "gradients"]
UNITS = {role: unit_names(role) for role in ROLES}
_ROWS = 5
_BATCHES = 4  # about a megabyte, which a column that starts empty is followed for


@dataclass(frozen=True)
class Preview:
    """`kind` is "table", "grid" or "ubc". Only a table's `roles` can be chosen; `--columns` takes their values.

    A column with no name, or with another's, has its number. A minus before a gradient's column reverses it.
    `problem` is why the file, its columns or their units would be refused.
    """

    kind: str = "table"
    names: list[str] = default(default_factory=list)
    rows: list[list[str]] = default(default_factory=list)
    roles: dict[str, str] = default(default_factory=dict)
    units: dict[str, str] = default(default_factory=dict)
    field: tuple[float, float, float] | None = None
    crs: str = ""
    problem: str = ""


def preview(path: Path, columns: list[str], units: list[str], sheet: str | None = None) -> Preview:
    """The arguments are those of `mag3d init`. What is found before a refusal is kept."""
    found: dict[str, Any] = {}
    with _noting_refusal(found), ExitStack() as cleanup, needing("surveys"):
        asked = requests(columns, "--columns")
        source = sources.require_readings(open_source(path, cleanup, sheet, asked.get("data")))
        if isinstance(source, Table):
            written = _table(source, asked, found)
        else:
            written = _grid(source, found) if isinstance(source, Grid) else _observations(source, found)
        found["units"] = {role: name for role, unit in written.items() if (name := unit_name(unit, role))}
        sources.Units.of(units, "--units", "elevation").factors(written, lambda _: source.path)
    return Preview(**found)


@contextmanager
def _noting_refusal(found: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except Mag3dError as error:
        found.setdefault("problem", str(error))


def _table(whole: Table, asked: dict[str, str], found: dict[str, Any]) -> dict[str, str]:
    """Like the next two, it fills `found`, and returns each role's unit as the file writes it."""
    table = replace(whole, batches=lambda: islice(whole.batches(), _BATCHES))
    given = table.names or [""] * table.width
    names = [name if name and given.count(name) == 1 else str(n) for n, name in enumerate(given, 1)]
    found |= {"names": names, "rows": [[cell.strip() for cell in row] for row in table.sample[:_ROWS]]}
    gradients = gradient_columns(table, asked, None)
    chosen = guess_columns(table, asked, {role: each.column for role, each in gradients.items()})
    signs = {role: "-" for role, each in gradients.items() if each.sign < 0}
    found["roles"] = {role: signs.get(role, "") + names[column] for role, column in chosen.items()}
    found["crs"] = _system_name(sources.table_system(table, chosen))
    with _noting_refusal(found):
        require_survey_columns(table, chosen, bool(gradients))
    return sources.written_units(table, chosen)


def _grid(grid: Grid, found: dict[str, Any]) -> dict[str, str]:
    """Its rows are nodes from the middle, since a grid's corners are often empty."""
    found |= {"kind": "grid", "crs": _system_name(sources.grid_system(grid))}
    row = grid.shape[0] // 2
    values = grid.values(slice(row, row + 1), slice(0, grid.shape[1]))[0]
    live = np.flatnonzero(np.isfinite(values))[:_ROWS]
    found |= _fixed(["east", "north", "data"], np.c_[*grid.places(np.full(len(live), row), live), values[live]])
    return sources.grid_units(grid, "data")


def _observations(rows: PointRows, found: dict[str, Any]) -> dict[str, str]:
    assert rows.field
    between = {3: [], 4: ["component"], 5: ["inclination", "declination"]}[rows.data_column]
    names = ["east", "north", "elevation", *between, "data", "deviation"][: rows.table.shape[1]]
    found |= {"kind": "ubc", "field": astuple(rows.field), "crs": _system_name(sources.job_system(rows.path))}
    found |= _fixed(names, rows.table[:_ROWS])
    for cells, code in zip(found["rows"], () if rows.codes is None else rows.codes):
        cells[3] = str(NAMES[code])
    return dict.fromkeys(sources.ubc_readings(rows), "")


def _fixed(names: list[str], rows: Any) -> dict[str, Any]:
    """For a format whose columns each have their role."""
    cells = [[f"{value:.10g}" for value in row] for row in rows]
    return {"names": names, "rows": cells, "roles": {name: name for name in names if name in ROLES}}


def _system_name(stated: Any) -> str:
    with suppress(ModuleNotFoundError):
        if stated and (system := known_system(stated)) is not None:
            return str(system.name)
    return ""
