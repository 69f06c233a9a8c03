"""mag3d appraise."""

import logging
from argparse import Namespace
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError, Stopped
from ..formats.atomic import make_folder, remove, write_text
from ..formats.logged import LOGGED, Logged, read_logged
from ..formats.stored.checkpoint import fingerprints
from ..formats.stored.matrix import MatrixFile
from ..formats.stored.member import read_member, write_member
from ..formats.ubc.inversion_control import InversionControl
from ..formats.ubc.model import write_model
from ..formats.ubc.observations import read_survey
from ..inversion.ensemble import DEFAULT_MEMBERS, Member
from ..inversion.settings import Constraints
from ..jobs.appraise import Appraisal, Appraiser, check_request
from ..jobs.review import review_survey
from ..parallel.communicator import Communicator
from ..survey import Survey
from . import run
from .inversion import checked_constraints, open_matrix
from .logs import log_file

log = logging.getLogger(__name__)

FOLDER = Path("appraisal")


class _Files(NamedTuple):
    """The shelf of finished members. `inputs` are the fingerprints that they are good for."""

    inputs: dict[str, int]

    def get(self, number: int, assumed: str) -> Member | None:
        return read_member(FOLDER / "members" / f"{number:03d}.chk", self.inputs | {"assumed": assumed})

    def put(self, number: int, assumed: str, member: Member) -> None:
        write_member(make_folder(FOLDER / "members") / f"{number:03d}.chk", member, self.inputs | {"assumed": assumed})


class _Input(NamedTuple):
    """What rank 0 reads. The other ranks have none of it."""

    matrix: MatrixFile | None = None
    constraints: Constraints | None = None
    shelf: _Files | None = None


def appraise(options: Namespace, comm: Communicator) -> int:
    members = DEFAULT_MEMBERS if options.members is None else options.members
    check_request(members, options.above)
    programs = comm.from_root(lambda: run.enter(options.folder))
    name = options.inversion or ("mviinv" if "mviinv" in programs else "maginv3d")
    if name not in programs:
        raise InputError(f"{options.folder}: found no {name}.inp, expected an inversion to appraise")
    with ExitStack() as stack:

        def open_log() -> None:
            file = stack.enter_context(log_file("appraise"))
            with suppress(OSError):
                file.truncate(0)

        comm.on_root(open_log)
        logged = comm.on_root(lambda: read_logged(LOGGED) if Path(LOGGED).is_file() else None)
        run.bring_up_to_date(comm, [step for step in programs if step in run.BEFORE[name]])
        control = comm.from_root(lambda: run.read_control(name))
        survey = comm.from_root(lambda: read_survey(control.observations, require_data=True))
        log.info("appraising %s.inp%s", name, f", with the samples in {LOGGED}" * isinstance(logged, Logged))
        file, constraints, shelf = comm.on_root(lambda: _read(stack, name, control, survey)) or _Input()
        appraiser = Appraiser(open_matrix(comm, file, control), survey, control.settings, constraints, shelf)
        try:
            result = appraiser.appraise(members, options.above, logged)
        except Stopped as stop:
            raise Stopped(f"{stop}; the same command goes on from the last finished member") from None
        comm.use_on_root(result, _write)
        log.info("wrote %s; `mag3d report` shows it", options.folder / FOLDER)
    return 0


def _read(stack: ExitStack, name: str, control: InversionControl, survey: Survey) -> _Input:
    matrix = stack.enter_context(closing(MatrixFile(control.matrix, 1 if name == "maginv3d" else 3)))
    review_survey(matrix.header.terrain, survey)
    cells = checked_constraints(control, matrix.header, survey)
    return _Input(matrix, cells, _Files(fingerprints(control, survey, cells, matrix.fingerprint())))


def _write(result: Appraisal) -> None:
    """The mean goes first and comes last, so that where it is, the files beside it are of the same appraisal."""
    for name in "mean.sus", "above.sus":
        remove(FOLDER / name)
    rows = (
        f"{number},{' '.join(map(str, norms))},{power:g},{cap:g},{length:g},{misfit:.4g},{weight:.4g},"
        f"{down:g},{guided:d}\n"
        for number, ((norms, power, cap, length, down, guided), misfit, weight) in enumerate(result.members, 1)
    )
    write_text(FOLDER / "members.csv", "member,norms,power,cap,length,misfit,weight,vertical,guided\n" + "".join(rows))
    for name in "doi.txt", "low.sus", "high.sus", "above.sus", "mean.sus":
        if (values := getattr(result, Path(name).stem)) is not None:
            write_model(FOLDER / name, values)
