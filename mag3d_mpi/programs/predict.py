"""magpre3d."""

from contextlib import ExitStack, closing

from ..api.advice import review_survey
from ..api.loading import load_matrix
from ..formats.stored.matrix import MatrixFile
from ..formats.ubc.model import read_ground_model
from ..formats.ubc.observations import read_survey, write_survey
from ..mesh import Array
from ..progress import phase
from .job import Job


def magpre3d(job: Job) -> None:
    comm = job.comm
    with ExitStack() as stack:

        def read() -> tuple[MatrixFile, Array]:
            matrix = stack.enter_context(closing(MatrixFile(job.file(0), 1)))
            survey, terrain = read_survey(job.file(1)), matrix.header.terrain
            matrix.require_survey(survey, job.file(1))
            review_survey(terrain, survey)
            return matrix, terrain.by_component(read_ground_model(job.file(2), terrain))

        with phase("reading"):
            matrix, model = comm.on_root(read) or (None, None)
            loaded = load_matrix(comm, matrix, streamed=True)
        with phase("product"):
            rows, survey = loaded.operator.matvec(loaded.operator.slab.scatter(model)), loaded.header.survey
    comm.on_root(lambda: write_survey("magpre3d.mag", survey.with_data(survey.data_from_rows(rows))))
