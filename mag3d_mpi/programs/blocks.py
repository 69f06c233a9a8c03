"""blk3cell."""

import logging
from pathlib import Path

from ..formats.ubc.blocks import read_blocks
from ..formats.ubc.mesh import read_mesh
from ..formats.ubc.model import write_model
from ..parallel.communicator import Communicator
from ..prepare.blocks import block_model

log = logging.getLogger(__name__)


def blk3cell(comm: Communicator, mesh_file: Path, control: Path, model: Path) -> None:
    def build() -> None:
        mesh, (background, blocks) = read_mesh(mesh_file), read_blocks(control)
        log.info("mesh: %s; background %g; blocks: %d", mesh, background, len(blocks))
        write_model(model, block_model(mesh, background, blocks))

    comm.on_root(build)
