"""The coordinate system that an export is labelled with."""

from typing import TYPE_CHECKING

from ...errors import InputError
from ..tokens import shown

if TYPE_CHECKING:
    from pyproj import CRS


def parse_crs(text: str, source: str) -> "CRS":
    """From WKT or a code. `source` names the file or option in a refusal."""
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(text.strip())
    except pyproj.exceptions.CRSError:
        raise InputError(f"{source}: found {shown(text.strip())}, expected WKT or a code such as EPSG:28354") from None
    if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
        raise InputError(f"{source}: found {crs.name}, expected a projected coordinate system in metres")
    return crs


def code_of(crs: "CRS") -> str | None:
    """Such as EPSG:28354. A system that only resembles a listed one has none."""
    authority = crs.to_authority(min_confidence=90)
    return ":".join(authority) if authority else None
