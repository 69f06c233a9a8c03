"""maginv3d and mviinv."""

import logging
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass

from ..api.advice import review_survey
from ..api.inverting import describe, gathered, report_outcome, scattered, start_inversion
from ..api.loading import load_matrix
from ..errors import TARGET_MISSED, InputError, Stopped
from ..formats.stored.checkpoint import fingerprints, read_checkpoint
from ..formats.stored.matrix import MatrixFile
from ..formats.ubc.cell_inputs import read_cell_inputs
from ..formats.ubc.control import Control
from ..formats.ubc.inversion_control import InversionControl, read_inversion_control, read_vector_inversion_control
from ..formats.ubc.observations import read_survey
from ..inversion.course import State
from ..inversion.driver import Inversion
from ..inversion.settings import CellInputs
from ..progress import phase
from ..survey import Survey
from .job import Job
from .outputs import Outputs, checkpoint_path, with_kept_models

log = logging.getLogger(__name__)


def maginv3d(job: Job) -> int:
    return _invert(job, read_inversion_control, 1)


def mviinv(job: Job) -> int:
    return _invert(job, read_vector_inversion_control, 3)


@dataclass(frozen=True)
class _Input:
    """All that rank 0 reads, and refuses if need be, before any long work."""

    control: InversionControl
    survey: Survey
    matrix: MatrixFile
    cells: CellInputs
    saved: State | None
    outputs: Outputs


def _read(job: Job, stack: ExitStack, read_control: Callable[[Control], InversionControl], components: int) -> _Input:
    control = read_control(job.control())
    log.info("control file layout: %s", control.layout)
    survey = read_survey(control.observations, require_data=True)
    matrix = stack.enter_context(closing(MatrixFile(control.matrix, components)))
    matrix.require_survey(survey, control.observations)
    review_survey(matrix.header.terrain, survey)
    resumed = _resumable(job, control, survey, matrix)
    cells, saved = resumed or (read_cell_inputs(control, matrix.header), None)
    models = {"initial model": cells.initial, "reference model": cells.reference}
    for name, values in (models | {"lower bound": cells.lower, "upper bound": cells.upper}).items():
        log.debug("%s: from %g to %g", name, values.min(), values.max())
    log.debug("misfit tolerance: %g", control.settings.tolerance)
    inputs = fingerprints(control, survey, cells, matrix.fingerprint())
    outputs = Outputs(job.name, control, matrix.header.terrain, survey, inputs, saved is not None)
    return _Input(control, survey, matrix, cells, saved, outputs)


def _resumable(
    job: Job, control: InversionControl, survey: Survey, matrix: MatrixFile
) -> tuple[CellInputs, State] | None:
    if job.resume == "never" and not control.resume:
        return None
    if (path := checkpoint_path(job.name)).exists():
        try:
            cells = read_cell_inputs(with_kept_models(job.name, control), matrix.header)
            saved = read_checkpoint(path, fingerprints(control, survey, cells, matrix.fingerprint()), control)
        except InputError:
            if job.resume != "if it fits":
                raise
        else:
            if curve := saved.course.gcv_curve:
                log.info("resuming cross-validation, with %d betas tried", len(curve))
            else:
                log.info("resuming after iteration %d", saved.course.history[-1].number)
            return cells, saved
    log.info("there is no checkpoint of these inputs, so the inversion starts afresh")
    return None


def _prepare(
    job: Job, stack: ExitStack, read_control: Callable[[Control], InversionControl], components: int
) -> tuple[Inversion, InversionControl, Outputs | None]:
    comm = job.comm
    with phase("reading"):
        read = comm.on_root(lambda: _read(job, stack, read_control, components))
        shared = comm.broadcast(read and (read.control, read.survey))
        assert shared
        control, survey = shared
        matrix = load_matrix(comm, read.matrix if read else None, control.stream_matrix, inverting=True)
        cells = CellInputs.scattered(matrix.operator.slab, read.cells if read else None)
        saved = scattered(matrix.operator.slab, read.saved if read else None)
    with phase("setting up"):
        return (
            start_inversion(matrix, survey, cells, control.settings, saved),
            control,
            read.outputs if read else None,
        )


def _invert(job: Job, read_control: Callable[[Control], InversionControl], components: int) -> int:
    comm = job.comm
    try:
        with ExitStack() as stack:
            inversion, control, outputs = _prepare(job, stack, read_control, components)
            slab, course, misfit = inversion.slab, inversion.state.course, inversion.misfit

            def save(write: Callable[[Outputs, State], None]) -> None:
                state = gathered(slab, inversion.state)
                comm.use_on_root(outputs, lambda files: write(files, state))

            with phase("iterations"):
                for iteration in inversion.iterations(lambda: save(Outputs.write_trial)):
                    log.info("%s", describe(iteration))
                    save(Outputs.write_iteration)
            unbounded = slab.gather(inversion.unbounded_model()) if control.write_unbounded else None
    except Stopped as stop:
        raise Stopped(f"{stop}; --resume, or `mag3d run`, goes on from the last finished iteration") from None
    with phase("writing"):
        save(lambda files, state: files.write_final(state, unbounded))
    log.info(
        "products with G'G: %.0f; uncompressed passes: %d, in %.3f s",
        misfit.operator.products,
        misfit.passes,
        misfit.pass_seconds,
    )
    report_outcome(inversion)
    return TARGET_MISSED if course.missed_target else 0
