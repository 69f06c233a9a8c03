"""NetCDF by the CF conventions."""

from pathlib import Path

import numpy as np

from .block_model import BlockModel

_AXES = "easting", "northing", "elevation"


def write_netcdf(path: Path, model: BlockModel) -> None:
    from scipy.io import netcdf_file

    with netcdf_file(path, "w", version=2) as file:
        file.Conventions = "CF-1.8"
        file.createDimension("ends", 2)
        for name, along, letter in zip(_AXES, model.nodes, "XYZ"):
            file.createDimension(name, len(along) - 1)
            ends = np.c_[along[:-1], along[1:]]
            file.createVariable(f"{name}_bounds", "d", (name, "ends"))[:] = ends
            variable = file.createVariable(name, "d", (name,))
            variable[:] = ends.mean(axis=1)
            variable.units, variable.axis, variable.bounds = "m", letter, f"{name}_bounds"
            if model.crs and letter != "Z":
                variable.standard_name = f"projection_{letter.lower()}_coordinate"
        variable.positive = "up"
        for name, values in model.cells.items():
            variable = file.createVariable(name, "d", _AXES[::-1])
            variable[:] = values
            variable.units, variable._FillValue = "1", np.float64(np.nan)
            if model.crs:
                variable.grid_mapping = "crs"
        if model.crs:
            mapping = file.createVariable("crs", "i", ())
            mapping[...] = 0
            for name, value in model.crs.to_cf().items():
                # SciPy would round a plain float to single precision, and refuse text that is not ASCII.
                setattr(mapping, name, value.encode() if isinstance(value, str) else np.array(value, float, ndmin=1))
