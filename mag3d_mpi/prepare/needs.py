"""What neither the files nor the options tell, said all at once so that one more try will do."""

from collections.abc import Iterator

from ..errors import InputError
from .choices import Choices
from .ground import own_ground
from .points import Points


def require_enough(surveys: list[Points], topography: Points | None, choices: Choices) -> None:
    if lacking := list(_lacking(surveys, topography, choices)):
        raise InputError("\n  ".join(lacking))  # indented, so that they read as one refusal


def _lacking(surveys: list[Points], topography: Points | None, choices: Choices) -> Iterator[str]:
    for points in surveys if choices.height is None else ():
        if points.gridded:
            yield f"{points.path}: a grid does not say how high it was flown; give --height above the ground"
        elif "elevation" not in points and "radar" not in points:
            yield (
                f"{points.path}: the stations' elevation is unknown; "
                "give --height, or name an elevation or radar column"
            )
    told = any(own_ground(points, choices.height) is not None for points in surveys)
    if topography is None and choices.ground is None and not told and not all(points.inducing for points in surveys):
        column = ", or name a ground column" * (not all(points.gridded for points in surveys))
        yield f"the ground's elevation is unknown; give --topo FILE or --ground ELEVATION{column}"
    files = [*surveys, *([] if topography is None else [topography])]
    placed = choices.crs or any(points.system or "longitude" in points for points in files)
    if not (choices.field or choices.date or any(points.inducing for points in surveys)):
        igrf = "--date YYYY-MM-DD" + " and --crs" * (not placed)
        yield f"the inducing field is unknown; give --field INC DEC NT, or {igrf} to take it from the IGRF"
