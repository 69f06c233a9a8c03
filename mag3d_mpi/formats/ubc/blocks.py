"""blk3cell's control file."""

from ...mesh import Array
from ..tokens import FilePath, TextFile


def read_blocks(path: FilePath) -> tuple[float, Array]:
    """The background value, and a row of e1 e2 n1 n2 z1 z2 value for each block."""
    file = TextFile(path)
    file.skip_titles()
    background = file.line("the background value").numbers((1,), "the background value")[0]
    line, names = file.line("the number of blocks"), "e1 e2 n1 n2 z1 z2 value"
    count = line.integer(0, 10**7, "the number of blocks")
    file.skip_titles(7)
    blocks = file.numbers(7 * count, names).table(range(7, 8), names)
    if len(blocks) != count:
        line.refuse(f"the count {count} above {len(blocks)} blocks", "them to agree")
    return background, blocks
