"""maginv3d and mviinv."""

import logging
from contextlib import ExitStack, closing
from pathlib import Path
from typing import NamedTuple

from ..engines.header import FAST, MatrixHeader
from ..errors import TARGET_MISSED, InputError, Stopped
from ..formats.stored.checkpoint import fingerprints, read_checkpoint
from ..formats.stored.journal import Resume
from ..formats.stored.matrix import MatrixFile
from ..formats.ubc.constraints import read_constraints
from ..formats.ubc.inversion_control import InversionControl, read_inversion_control, read_vector_inversion_control
from ..formats.ubc.observations import read_survey
from ..inversion.settings import Constraints
from ..inversion.state import CrossValidation, State
from ..jobs.invert import Inversion, check_inputs
from ..jobs.load import Matrix, load_matrix
from ..jobs.review import review_survey
from ..parallel import host
from ..parallel.communicator import Communicator
from ..progress import phase
from ..survey import Survey
from .classic import read_control
from .outputs import Outputs, checkpoint_path, with_kept_models

log = logging.getLogger(__name__)

_MOST_NUMBERED = 5_000_000  # cells: with the FAST engine, writing more would be much of an iteration's time


def maginv3d(comm: Communicator, control: Path, resume: Resume = "never", numbered: bool = False) -> int:
    return _invert(
        comm, "maginv3d", comm.from_root(lambda: read_inversion_control(read_control(control))), resume, numbered
    )


def mviinv(comm: Communicator, control: Path, resume: Resume = "never", numbered: bool = False) -> int:
    return _invert(
        comm, "mviinv", comm.from_root(lambda: read_vector_inversion_control(read_control(control))), resume, numbered
    )


class _Input(NamedTuple):
    """All that rank 0 reads, and refuses if need be, before any long work. The other ranks have none of it."""

    matrix: MatrixFile | None = None
    constraints: Constraints | None = None
    saved: State | None = None
    outputs: Outputs | None = None


def _invert(comm: Communicator, name: str, control: InversionControl, resume: Resume, numbered: bool) -> int:
    try:
        with ExitStack() as stack:
            with phase("reading"):
                survey = comm.from_root(lambda: read_survey(control.observations, require_data=True))
                file, constraints, saved, outputs = (
                    comm.on_root(lambda: _read(stack, name, control, survey, resume, numbered)) or _Input()
                )
                matrix = open_matrix(comm, file, control)
            with phase("setting up"):
                inversion = Inversion(matrix, survey, control.settings, constraints, saved)
                del constraints, saved  # they are of the whole mesh
            host.keep_freed_memory()
            with phase("iterations"):
                for iteration in inversion.run():
                    comm.use_on_root(
                        outputs, Outputs.write_iteration if iteration else Outputs.write_trial, inversion.whole_state()
                    )
            unbounded = inversion.unbounded_model() if control.write_unbounded else None
    except Stopped as stop:
        raise Stopped(f"{stop}; --resume, or `mag3d run`, goes on from the last finished iteration") from None
    with phase("writing"):
        comm.use_on_root(outputs, Outputs.write_final, inversion.whole_state(), unbounded)
    passes, seconds = inversion.truth.passes, inversion.truth.seconds
    log.info("products with G'G: %.0f; uncompressed passes: %d, in %.3f s", matrix.operator.products, passes, seconds)
    inversion.report_outcome()
    return TARGET_MISSED if inversion.state.missed_target else 0


def open_matrix(comm: Communicator, file: MatrixFile | None, control: InversionControl) -> Matrix:
    return load_matrix(
        comm,
        file,
        control.stream_matrix,
        inverting=True,
        may_stream=control.layout == "version 4",
        demag=control.settings.demag,
    )


def _read(
    stack: ExitStack, name: str, control: InversionControl, survey: Survey, resume: Resume, numbered: bool
) -> _Input:
    log.info("control file layout: %s", control.layout)
    matrix = stack.enter_context(closing(MatrixFile(control.matrix, 1 if name == "maginv3d" else 3)))
    review_survey(matrix.header.terrain, survey)
    cells, saved = _resumed(name, control, survey, matrix, resume) or (
        checked_constraints(control, matrix.header, survey),
        None,
    )
    for what, values in zip(("initial model", "reference model", "lower bound", "upper bound"), vars(cells).values()):
        log.debug("%s: from %g to %g", what, values.min(), values.max())
    log.debug("misfit tolerance: %g", control.settings.tolerance)
    header = matrix.header
    if not (numbered := numbered or header.compression.wavelet != FAST or header.terrain.mesh.size <= _MOST_NUMBERED):
        log.info("the mesh is large, so only the final model is written; --numbered writes each iteration's")
    inputs = fingerprints(control, survey, cells, matrix.fingerprint())
    return _Input(
        matrix, cells, saved, Outputs(name, control, matrix.header.terrain, survey, inputs, saved is not None, numbered)
    )


def checked_constraints(control: InversionControl, header: MatrixHeader, survey: Survey) -> Constraints:
    constraints, locate = read_constraints(control, header)
    check_inputs(header, survey, constraints, locate, control.settings.demag)
    return constraints


def _resumed(
    name: str, control: InversionControl, survey: Survey, matrix: MatrixFile, resume: Resume
) -> tuple[Constraints, State] | None:
    if resume == "never" and not control.resume:
        return None
    if (path := checkpoint_path(name)).exists():
        try:
            cells = checked_constraints(with_kept_models(name, control), matrix.header, survey)
            saved = read_checkpoint(path, fingerprints(control, survey, cells, matrix.fingerprint()), control, survey)
        except InputError:
            if resume != "if it fits":
                raise
        else:
            if isinstance(saved.stage, CrossValidation):
                log.info("resuming cross-validation, with %d betas tried", len(saved.stage.curve))
            else:
                log.info("resuming after iteration %d", saved.history[-1].number)
            return cells, saved
    log.info("there is no checkpoint of these inputs, so the inversion starts afresh")
    return None
