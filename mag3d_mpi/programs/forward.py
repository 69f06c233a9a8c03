"""magfor3d, mvifwd and magpre3d."""

from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from ..errors import InputError
from ..formats.stored.matrix import MatrixFile
from ..formats.ubc.model import read_ground_model
from ..formats.ubc.observations import read_survey, write_survey
from ..formats.ubc.sensitivity_control import Site
from ..jobs.demagnetize import check_model
from ..jobs.forward import forward, predict
from ..jobs.load import load_matrix
from ..jobs.review import review_survey
from ..mesh import Array
from ..parallel.communicator import Communicator
from ..progress import phase
from .site import read_site


def _forward(
    name: str,
    components: int,
    comm: Communicator,
    mesh: Path,
    obs: Path,
    model: Path,
    topo: Path | None = None,
    fast: bool = False,
    demag: bool = False,
) -> None:
    with phase("reading"):
        terrain, survey = comm.from_root(lambda: read_site(Site(mesh, obs, topo)))
        cells = comm.on_root(lambda: read_ground_model(model, terrain, components))
        if demag:
            comm.use_on_root(cells, check_model, model)
    with phase("forward modelling"):
        data = forward(comm, terrain, survey, cells, fast, demag)
    with phase("writing"):
        comm.on_root(lambda: write_survey(f"{name}.mag", survey.with_data(data)))


magfor3d, mvifwd = partial(_forward, "magfor3d", 1), partial(_forward, "mvifwd", 3)


def magpre3d(comm: Communicator, matrix: Path, obs: Path, model: Path) -> None:
    with ExitStack() as stack:

        def read() -> tuple[MatrixFile, Array]:
            file, survey = stack.enter_context(closing(MatrixFile(matrix, 1))), read_survey(obs)
            if difference := file.header.difference_from(survey):
                raise InputError(f"{obs}: {difference} in {matrix}; rerun magsen3d for this survey")
            review_survey(file.header.terrain, survey)
            return file, read_ground_model(model, file.header.terrain)

        with phase("reading"):
            file, cells = comm.on_root(read) or (None, None)
            loaded = load_matrix(comm, file, streamed=True)
        with phase("product"):
            data = predict(loaded.header, loaded.operator, cells)
    comm.on_root(lambda: write_survey("magpre3d.mag", loaded.header.survey.with_data(data)))
