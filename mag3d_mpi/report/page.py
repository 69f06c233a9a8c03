"""The report: one HTML file that holds its data and Plotly, and so works offline."""

import html
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np

from ..formats.atomic import write_text
from ..mesh import Array, Mesh
from ..version import VERSION
from . import views
from .run import Run
from .scene import VIEW_SCRIPTS, Plain, as_json, run_scene, script_text
from .tiles import rounding_step, tiled, tiled_column

# These bound the page at about 100 MB. It says so when it holds less than the run has.
_MOST_CELLS, _MOST_VECTOR_CELLS, _MOST_STATIONS = 64_000_000, 3_000_000, 3_000_000
_APPRAISED_LAYERS = 6  # they share the room that one model has alone
_FIGURES = 5
_PLACE_STEP = 0.01  # metres


class _Tiles:
    """Carries a scene's arrays within the page."""

    def __init__(self, most_cells: int) -> None:
        self._most_cells = most_cells

    def cells(self, mesh: Mesh, parts: list[Array], figures: int = _FIGURES) -> Plain:
        most = self._most_cells if len(parts) == 1 else _MOST_VECTOR_CELLS
        north, east, down = views.merged_cells(mesh, most).tolist()
        mesh, values = views.coarsened(mesh, np.stack(parts, -1), most)
        step = rounding_step(values, figures)
        tiles = [tiled(part, step) for part in np.moveaxis(values, -1, 0)]
        return {"nodes": mesh.nodes, "parts": tiles, "merged": (east, north, down)}

    def stations(self, found: views.DataMap) -> Plain:
        thinning, origin = -(-len(found.plan) // _MOST_STATIONS), found.plan.min(axis=0)
        plan = [tiled_column(along, _PLACE_STEP) for along in (found.plan[::thinning] - origin).T]
        values = [tiled_column(one.values[::thinning], rounding_step(one.values, _FIGURES)) for one in found.layers]
        return {"thinning": thinning, "origin": origin, "tiled": plan + values}


def write_report(run: Run, path: Path) -> None:
    from plotly.offline import get_plotlyjs

    is_appraised = (run.folder / "appraisal" / "mean.sus").is_file()
    scene = run_scene(run, _Tiles(_MOST_CELLS // (_APPRAISED_LAYERS if is_appraised else 1)))
    thinned = [found for found in scene["maps"] if found["thinning"] > 1]
    said = "".join(f"<li>{html.escape(text)}</li>" for text in scene.pop("findings"))
    page = Template(resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")).substitute(
        title=html.escape(run.folder.name),
        version=VERSION,
        summary=_listed(scene.pop("summary")),
        findings=said or '<li class="good">No warnings.</li>',
        settings=_listed(scene.pop("settings")),
        control=html.escape(run.control_text or "No control file was found."),
        model_note=html.escape(_model_note(scene["model"])) if "model" in scene else "",
        map_note=html.escape(
            " ".join(f"The {found['component']} map holds one station in {found['thinning']}." for found in thinned)
        ),
        payload=as_json(scene).replace("<", "\\u003c"),  # no text may close the script element
        plotly=get_plotlyjs(),
        style=script_text("views.css"),
        script='"use strict";\n' + script_text(*(f"{name}.js" for name in (*VIEW_SCRIPTS, "tiles", "page"))),
    )
    write_text(path, page.encode(errors="replace").decode())


def _listed(rows: list[tuple[str, str]]) -> str:
    return "".join(f"<div><dt>{html.escape(name)}</dt><dd>{html.escape(text)}</dd></div>" for name, text in rows)


def _model_note(model: Plain) -> str:
    layer = model["layers"][0]
    note = f"{model['note']} Values are rounded to {layer['cells']['parts'][0]['step']:g} {layer['unit']}".strip() + "."
    for name, what in ("cells", "The model is too large for one page, which holds"), ("vectors", "Arrows start from"):
        if name in layer and max(merged := layer[name]["merged"]) > 1:
            note += f" {what} means of {' x '.join(map(str, merged))} cells; mag3d export gives every cell."
    return note
