"""What is known, as one inversion's files and the lines that name them."""

import logging
from functools import partial

import numpy as np

from ..formats.ubc.constraints import cell_values, read_bounds, read_given_model
from ..formats.ubc.model import read_term_weights, write_term_weights, write_zoned_model
from ..formats.ubc.observations import read_survey
from ..mesh import Array
from ..terrain import Terrain
from .job import OwnInversion
from .knowledge import Knowledge
from .outputs import Outputs

log = logging.getLogger(__name__)

ALONG, ACROSS = 4.0, 0.5  # factors on the job's length scale, along the layering and across it
_UNBOUNDED = 50.0  # SI: a file cannot hold infinity, and no rock comes near this


def bounded(own: OwnInversion, terrain: Terrain, known: Knowledge, outputs: Outputs) -> dict[int, str]:
    """New settings by line number. In a vector job what is known is the component along the field, P."""
    control, shape, vector = own.control, (own.components, *terrain.mesh.shape), own.components == 3
    frame = read_survey(control.observations).field.frame if vector else np.eye(1)
    lower, upper, reference = (
        np.broadcast_to(np.nan_to_num(values, posinf=_UNBOUNDED, neginf=-_UNBOUNDED), shape).copy()
        for values in (
            *read_bounds(control, terrain, own.components),
            read_given_model(control.reference, terrain, own.components, frame),
        )
    )
    ground = terrain.ground()
    active = ground & (cell_values(control.active or (1.0,), terrain, 1, air=0)[0] == 1)
    before = upper[0].copy() if vector else upper[0]
    known.narrow(lower[0], upper[0], active, f"{own.name}:{control.lower.line.number}")
    known.inform(reference[0], lower[0], upper[0], active)
    if vector:
        log.warning(
            "%s: susceptibility says nothing of remanence. Ranges bound the component along the field, and the other "
            "two are held no larger; give no range for rock that may be strongly remanent", own.name,
        )  # fmt: skip
        most = np.where(upper[0] < before, np.maximum(abs(lower[0]), abs(upper[0])), np.inf)
        lower[1:], upper[1:] = (np.clip(bound[1:], -most, most) for bound in (lower, upper))
        reference = np.tensordot(frame.T, reference, 1)

    def model(name: str, *parts: Array) -> str:
        rows = np.concatenate(parts) if len(parts) > 1 else parts[0]
        return outputs.add(
            name, partial(write_zoned_model, model=rows.reshape(len(rows), -1).T, ground=ground, air=control.air)
        )

    settings = {control.reference.line.number: model(f"reference.{'fld' if vector else 'sus'}", reference)}
    if control.upper:
        for name, given, bound in ("lower", control.lower, lower), ("upper", control.upper, upper):
            settings[given.line.number] = model(f"{name}_pst.txt" if vector else f"{name}.sus", bound)
    else:
        settings[control.lower.line.number] = model("bounds.sus", lower, upper)
    factors, names = known.weights(), {}
    for line, path, component in zip(own.weight_lines, control.term_weights, "pst"):
        if path not in names:
            weights = factors if path is None else factors * read_term_weights(path, terrain)
            name = f"geology_weights{f'_{component}' * vector}.txt"
            names[path] = outputs.add(name, partial(write_term_weights, weights=weights))
        settings[line.number] = names[path]
    return settings


def favouring_layers(own: OwnInversion) -> dict[int, str]:
    """With three equal smoothness terms, turning their axes would change nothing."""
    (smallness, *terms), line = own.control.settings.alphas, own.alpha_line
    where = f"{own.name}:{line.number}"
    if not min(terms) == max(terms) > 0:
        log.info("%s: the three smoothness terms now act down dip, along strike and across the layering", where)
        return {}
    factors, given = np.array([ALONG, ALONG, ACROSS]), line.leading_numbers(line.words[0].upper().startswith("VALUE"))
    # Length scales also scale the whole objective, which a fixed beta would feel.
    as_lengths = len(given) == 3 and own.control.settings.tradeoff in ("target", "gcv")
    setting = " ".join(f"{x:g}" for x in (given[0] * factors if as_lengths else (smallness, *terms[0] * factors**2)))
    log.info(
        "%s: the smoothness terms were equal, so the line is now %s, with length scales %g times longer along the "
        "layering than across it", where, setting, ALONG / ACROSS,
    )  # fmt: skip
    return {line.number: setting}
