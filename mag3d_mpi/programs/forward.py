"""magfor3d and mvifwd."""

from ..api.steps import forward_data
from ..formats.ubc.model import read_ground_model
from ..formats.ubc.observations import write_survey
from ..formats.ubc.sensitivity_control import Site
from ..progress import phase
from .job import Job
from .site import read_site


def magfor3d(job: Job) -> None:
    _forward(job, 1)


def mvifwd(job: Job) -> None:
    _forward(job, 3)


def _forward(job: Job, components: int) -> None:
    comm, flat = job.comm, len(job.arguments) < 4 or job.arguments[3].lower() == "null"
    with phase("reading"):
        terrain, survey = comm.from_root(
            lambda: read_site(Site(job.file(0), job.file(1), None if flat else job.file(3)))
        )
        model = comm.on_root(lambda: read_ground_model(job.file(2), terrain, components))
    with phase("forward modelling"):
        data = forward_data(comm, terrain, survey, model)
    with phase("writing"):
        comm.on_root(lambda: write_survey(f"{job.name}.mag", survey.with_data(data)))
