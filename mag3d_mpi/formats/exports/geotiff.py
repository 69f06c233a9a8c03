"""A slice of a model as a GeoTIFF, by rasterio. Each pixel has the value of the cell under its centre."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...mesh import Array
from .block_model import BlockModel

_MOST_PIXELS = 10**8
_SLACK = 1e-6  # metres: a level on a face, however rounded, takes the cell below


@dataclass(frozen=True)
class Level:
    """An elevation, or a depth below the top of each column's ground."""

    metres: float
    below_ground: bool = False

    @property
    def kind(self) -> str:
        return "depth" if self.below_ground else "elevation"

    def layers(self, model: BlockModel) -> Array:
        """The layer that it cuts in each (north, east) column; -1 in the air or outside the mesh."""
        nodes, ground = model.nodes[2], model.ground
        surface = nodes[len(ground) - ground[::-1].argmax(axis=0)]
        elevation = surface - self.metres if self.below_ground else np.full(surface.shape, self.metres)
        layers = np.searchsorted(nodes, elevation - _SLACK) - 1
        inside = (layers >= 0) & (layers < len(ground))
        layers = np.where(inside, layers, 0)
        return np.where(inside & np.take_along_axis(ground, layers[None], 0)[0], layers, -1)


def _pixel_centres(nodes: Array) -> tuple[float, Array]:
    """The width and centres of pixels that match the finest cells, and go on over the padding."""
    widths = np.diff(nodes)
    finest = int(np.argmax(widths < widths.min() + _SLACK))
    width = round(float(widths[finest]), 6)
    first, end = np.ceil((nodes[[0, -1]] - nodes[finest]) / width - 0.5)
    if end - first > _MOST_PIXELS:
        raise InputError(f"the finest cell, of {width:g} m, needs too many pixels; --regular leaves it out")
    return width, nodes[finest] + width * (np.arange(first, end) + 0.5)


def write_geotiff(path: Path, model: BlockModel, level: Level) -> None:
    """A band for each quantity."""
    from rasterio import MemoryFile
    from rasterio.transform import Affine

    (width, east), (height, north) = map(_pixel_centres, model.nodes[:2])
    if len(east) * len(north) > _MOST_PIXELS:
        raise InputError(
            f"a slice would have {len(east):,} x {len(north):,} pixels, and the limit is {_MOST_PIXELS:,}; "
            "--regular leaves out the padding"
        )
    columns = np.searchsorted(model.nodes[0][1:-1], east), np.searchsorted(model.nodes[1][1:-1], north[::-1])
    layers = level.layers(model)
    profile = {
        "width": len(east),
        "height": len(north),
        "count": len(model.cells),
        "transform": Affine(width, 0, east[0] - width / 2, 0, -height, north[-1] + height / 2),
        "crs": model.crs and model.crs.to_wkt(),
    }
    # Through memory, as GDAL does not always report a failed write.
    with MemoryFile() as memory:
        with memory.open(driver="GTiff", dtype="float32", nodata=np.nan, compress="deflate", **profile) as raster:
            raster.update_tags(**{level.kind: f"{level.metres:.12g}"})
            for band, (name, values) in enumerate(model.cells.items(), 1):
                plan = np.where(layers < 0, np.nan, np.take_along_axis(values, layers[None], 0)[0])
                raster.write(plan.astype(np.float32)[np.ix_(*columns[::-1])], band)
                raster.set_band_description(band, name)
        path.write_bytes(memory.read())
