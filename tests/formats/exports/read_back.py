"""Prints a geoh5 or OMF file's objects as JSON. It runs in the environment that holds geoh5py and mira-omf."""

import json
import sys
from pathlib import Path

import numpy as np
import omf
from geoh5py import Workspace
from omf.fileio import OMFReader
from omf.fileio.geoh5 import GeoH5Writer

path, found = Path(sys.argv[1]), {}
if path.suffix == ".omf":
    project = OMFReader(str(path)).get_project()
    project.validate()
    found["description"] = project.description
    for element in project.elements:
        vectors = [data for data in element.data if isinstance(data, omf.Vector3Data)]
        found["vectors"] = found.get("vectors", {}) | {data.name: data.array.array.tolist() for data in vectors}
        found.setdefault("up", [data.array.array.tolist() for data in element.data if data.name == "up"])
        element.data = [data for data in element.data if data not in vectors]
    # The library's own conversion decides which cell each value belongs to. Unlike discretize's, it takes the origin
    # for the first cell's centre and not its corner.
    grid = project.elements[0].geometry
    grid.origin = grid.origin + np.array([grid.tensor_u[0], grid.tensor_v[0], grid.tensor_w[0]]) / 2
    GeoH5Writer(project, path := path.with_name("converted.geoh5"))
with Workspace(path, mode="r") as workspace:
    for entity in workspace.objects:
        found[entity.name] = {
            "places": getattr(entity, "vertices" if entity.name == "stations" else "centroids").tolist(),
            "data": {name: entity.get_data(name)[0].values.tolist() for name in entity.get_data_list()},
            "crs": entity.coordinate_reference_system,
            "groups": {
                group.property_group_type.value: [entity.get_data(uid)[0].name for uid in group.properties]
                for group in entity.property_groups or []
            },
        }
print(json.dumps(found))
