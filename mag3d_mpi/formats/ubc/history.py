"""The table of iterations, `maginv3d.out` or `mviinv.out`, in UBC's columns."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...inversion.settings import Settings
from ...inversion.state import State
from ...mesh import Array
from ..atomic import write_text
from ..tokens import FilePath, TextFile, to_number

_COLUMNS = "beta", "data misfit", "norm S", "norm E", "norm N", "norm Z", "model norm", "total objective"
_MODES = {"target": (1, "chifact"), "fixed": (2, "beta"), "gcv": (3, "unused"), "continue": (3, "beta")}


def write_history(path: FilePath, settings: Settings, state: State, ended: bool) -> None:
    """`ended` tells readers that the files under the final names are this run's."""
    initial, (mode, name) = state.history[0], _MODES[settings.tradeoff]
    figures = [(norm, f"initial norm {term}") for norm, term in zip(initial.norms, "SENZ")]
    figures += [(sum(initial.norms), "initial norm total"), (initial.misfit, "initial misfit")]
    figures += [(state.target, "target data misfit")] if state.target else []
    lines = [f"! {mode:4d}  {settings.value:.6g}   !! mode, {name}"]
    lines += [f"! {value:14.6E}   !! {label}" for value, label in figures]
    lines += [f"!  {'  '.join(f'{alpha:.6g}' for alpha in settings.alphas)}   !! alpha values", ""]
    lines += ["! iter" + "".join(f"{column:>16}" for column in _COLUMNS) + "   CG iterations truncated cells"]
    for row in state.history[1:]:
        values = row.beta, row.misfit, *row.norms, sum(row.norms), row.misfit + row.beta * sum(row.norms)
        lines += [
            f"{row.number:6d}{''.join(f'{v:16.6E}' for v in values)}{row.cg_iterations:16d}{row.cells_at_bounds:16d}"
        ]
    lines += ["", f"! ended: {state.outcome}"] if ended else []
    write_text(path, "\n".join(lines) + "\n")


@dataclass(frozen=True, eq=False)
class History:
    """Rows of iteration, beta, misfit, four norms, their sum, the objective and two counts.

    `ending` is None while the run is going.
    """

    table: Array
    target: float | None
    ending: str | None


def read_history(path: FilePath) -> History:
    """Ours or UBC's. Lines that are not rows of the table are passed over."""
    file, rows = TextFile(path), []
    while file.peek():
        row = [to_number(word) for word in file.line("").words]
        if len(row) == len(_COLUMNS) + 3 and None not in row:
            rows.append(row)
    target = re.search(r"(\S+)\s+!+ *target data misfit", file.text)
    ending = re.search(r"^! *ended: (.+)$|\bended on:", file.text, re.M)
    table = np.array(rows, float).reshape(-1, len(_COLUMNS) + 3)
    return History(
        table, to_number(target.group(1)) if target else None, (ending.group(1) or "finished") if ending else None
    )


def numbered_outputs(folder: Path, name: str) -> list[tuple[int, Path]]:
    """An inversion's files of single iterations, by their number."""
    matches = (
        (re.fullmatch(rf"{name}_(\d+)\.(sus|pre|fld|amp|ind|rem)", path.name), path) for path in folder.iterdir()
    )
    return sorted((int(match.group(1)), path) for match, path in matches if match)
