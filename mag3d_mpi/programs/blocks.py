"""blk3cell."""

import logging

from ..formats.ubc.blocks import read_blocks
from ..formats.ubc.mesh import read_mesh
from ..formats.ubc.model import write_model
from ..prepare.blocks import block_model
from .job import Job

log = logging.getLogger(__name__)


def blk3cell(job: Job) -> None:
    def build() -> None:
        mesh, (background, blocks) = read_mesh(job.file(0)), read_blocks(job.file(1))
        log.info("mesh: %s; background %g; blocks: %d", mesh, background, len(blocks))
        write_model(job.arguments[2], block_model(mesh, background, blocks))

    job.comm.on_root(build)
