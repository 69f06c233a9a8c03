"""The current model of a run that writes no numbered ones, from its checkpoint."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..formats.stored.checkpoint import read_progress
from .run import Run


def with_progress(run: Run) -> Run:
    path = run.folder / f"{run.program}.chk"
    if run.model is not None or not (run.history and run.survey and path.is_file()):
        return run
    with suppress(InputError, OSError):
        model, predicted = read_progress(path) or (np.empty(0), None)
        if model.size == run.mesh.size * (3 if run.is_vector else 1):
            model = np.moveaxis(np.where(run.terrain.ground(), model.reshape(-1, *run.mesh.shape), np.nan), 0, -1)
            model = model @ run.survey.field.frame if run.is_vector else model[..., 0]
            fits = predicted is not None and len(predicted) == len(run.survey)
            return replace(run, model_name=path.name, model=model, predicted=predicted if fits else None)
    return run
