"""What one file holds, whatever its format: a column of numbers for each role."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from ..formats.grids.grid import Box
from ..formats.text import FilePath
from ..mesh import Array
from ..survey import Field

Columns = dict[str, Array]


@dataclass(frozen=True, eq=False)
class Points:
    """Lengths are in metres and fields in nT; but with no unit stated, `east` and `north` are in that of `system`.

    A column that only serves a check may hold NaN. A grid starts as its outline, and `within` reads its nodes.
    """

    path: FilePath
    columns: Columns
    labels: dict[str, str] = field(default_factory=dict)  # of the columns whose roles were guessed from their names
    system: Any = ""  # as the file states it
    units: dict[str, float] = field(default_factory=dict)  # the factors of the stated ones, which have been applied
    within: Callable[[Box | None], "Points"] | None = None
    gridded: bool = False
    inducing: Field | None = None
    amplitude: bool = False

    def __len__(self) -> int:
        return len(self.columns["east"])

    def __getitem__(self, role: str) -> Array:
        return self.columns[role]

    def __contains__(self, role: str) -> bool:
        return role in self.columns

    def having(self, **columns: Array) -> "Points":
        return replace(self, columns=self.columns | columns)

    def without(self, *roles: str) -> "Points":
        return replace(self, columns={role: values for role, values in self.columns.items() if role not in roles})

    def only(self, kept: Array) -> "Points":
        return self if kept.all() else self.having(**{role: values[kept] for role, values in self.columns.items()})

    def where(self, row: int) -> str:
        """For a message: the file, and the row's line or else its place."""
        if "line" in self:
            return f"{self.path}:{self['line'][row]}"
        return f"{self.path} at {self['east'][row]:.10g}, {self['north'][row]:.10g}"
