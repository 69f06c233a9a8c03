"""The options of `mag3d init`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from ..formats.grids.grid import Box
from ..survey import Field


@dataclass(frozen=True)
class Choices:
    """None is an option not given."""

    columns: list[str]
    topo_columns: list[str]
    units: list[str]
    topo_units: list[str]
    dummy: list[float]
    sheet: str | None
    skip_bad_rows: bool
    window: Box | None
    field: Field | None
    date: str | None
    crs: str | None
    ground: float | None
    height: float | None
    main_field: Literal["auto", "remove", "keep"]
    trend: int | None
    spacing: float | None
    floor: float | None
    percent: float | None
    cell: float | None
    axes: str | None = None
    gradient_floor: float | None = None
    mask: Sequence[Box] = ()
    data_range: Sequence[float] | None = None
    depth: float | None = None
    top: float | None = None
    layer: float | None = None

    @property
    def sets_deviations(self) -> bool:
        return (self.floor, self.percent) != (None, None)
