"""Geosoft's binary grid, version 2: a header of 512 bytes, then vectors of nodes, plain or in zlib blocks."""

import os
import re
import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from ...errors import InputError
from ...mesh import Array
from ..archives import head_of, refusing_damage, side_text
from ..text import FilePath, opened
from .grid import Grid, lattice, require_few

_HEADER = struct.Struct("<5i7d")
_HEADER_BYTES, _BLOCK_HEADER_BYTES, _COMPRESSED = 512, 16, 1024
_PLAIN_BLOCK = 1 << 20  # nodes
# By size and sign flag: the stored type, and its dummy. A float at or below its dummy is one too.
_ELEMENTS = {
    (1, 0): ("u1", 255),
    (1, 1): ("i1", -127),
    (2, 0): ("<u2", 65535),
    (2, 1): ("<i2", -32767),
    (4, 0): ("<u4", 2**32 - 1),
    (4, 1): ("<i4", 1 - 2**31),
    (4, 2): ("<f4", -0.99e32),
    (8, 2): ("<f8", -0.99e32),
}


def is_geosoft_grid(head: bytes) -> bool:
    if len(head) < 20:
        return False
    size, sign, _, _, order = struct.unpack_from("<5i", head)
    return size & ~_COMPRESSED in (1, 2, 4, 8) and 0 <= sign <= 3 and 1 <= abs(order) <= 4


def read_geosoft_grid(path: FilePath) -> Grid:
    head = head_of(path, _HEADER_BYTES)
    if len(head) < _HEADER_BYTES:
        raise InputError(f"{path}: found a cut Geosoft grid: its header has {len(head)} of {_HEADER_BYTES} bytes")
    size, sign, length, vectors, order, along, between, x, y, rotation, base, factor = _HEADER.unpack_from(head)
    compressed, size = size & _COMPRESSED, size & ~_COMPRESSED
    if (size, sign) not in _ELEMENTS:
        found = "a picture's colours" if sign == 3 else f"elements of {size} bytes with the sign flag {sign}"
        raise InputError(f"{path}: found {found}, expected a grid of numbers")
    if abs(order) != 1:
        raise InputError(f"{path}: found the storage order {order}, expected 1 or -1; save it again as a GeoTIFF")
    if not (0 < abs(factor) < np.inf and abs(base) < np.inf and along > 0 and between > 0):
        raise InputError(f"{path}: found a damaged Geosoft grid: its scaling or spacing is not a usable number")
    kind, dummy = _ELEMENTS[size, sign]
    needed = _HEADER_BYTES + size * length * vectors
    if not compressed and os.path.getsize(path) < needed:
        raise InputError(f"{path}: found a cut Geosoft grid: it has {os.path.getsize(path):,} of {needed:,} bytes")
    require_few(path, length, "that is in one row, so the header is damaged")

    def values(rows: slice, columns: slice) -> Array:
        with opened(path) as file, refusing_damage(path, "Geosoft grid", (zlib.error, struct.error, ValueError)):
            blocks = (_compressed_blocks if compressed else _plain_blocks)(file, rows, length * size, vectors)
            stored = np.concatenate(
                [np.frombuffer(block, kind).reshape(-1, length)[:, columns].copy() for block in blocks]
            )
        return np.where(stored <= dummy if sign == 2 else stored == dummy, np.nan, stored.astype(float) / factor + base)

    steps = (along, 1j * between) if order == 1 else (1j * along, between)
    return Grid(path, (vectors, length), lattice(complex(x, y), *steps, rotation), values, *_georeference(path))


def _plain_blocks(file: BinaryIO, rows: slice, row_bytes: int, _: int) -> Iterator[bytes]:
    file.seek(_HEADER_BYTES + rows.start * row_bytes)
    step = max(_PLAIN_BLOCK // row_bytes, 1)
    for first in range(rows.start, rows.stop, step):
        yield file.read(min(step, rows.stop - first) * row_bytes)


def _compressed_blocks(file: BinaryIO, rows: slice, row_bytes: int, vectors: int) -> Iterator[bytes]:
    total = os.fstat(file.fileno()).st_size
    file.seek(_HEADER_BYTES)
    count, step = struct.unpack("<8x2i", file.read(16))
    if step < 1 or count != -(-vectors // step) or 12 * count > total or min(step, vectors) * row_bytes > 1 << 28:
        raise ValueError("its list of blocks does not match its size")
    starts, sizes = struct.unpack(f"<{count}q", file.read(8 * count)), struct.unpack(f"<{count}i", file.read(4 * count))
    if not all(start > 0 and _BLOCK_HEADER_BYTES < size <= total - start for start, size in zip(starts, sizes)):
        raise ValueError("a block lies beyond the end of the file")
    for n in range(rows.start // step, -(-rows.stop // step)):
        file.seek(starts[n] + _BLOCK_HEADER_BYTES)
        packed, unpacker = file.read(sizes[n] - _BLOCK_HEADER_BYTES), zlib.decompressobj()
        if packed[0] & 15 != zlib.DEFLATED:
            raise ValueError(f"block {n + 1} is not zlib; if it is compressed for speed, save it again uncompressed")
        block = unpacker.decompress(packed, min(step * row_bytes, 1 << 28) + 1)
        if not unpacker.eof or len(block) < min(step, vectors - n * step) * row_bytes:
            raise ValueError(f"block {n + 1} has the wrong length")
        yield block[max(rows.start - n * step, 0) * row_bytes : min(rows.stop - n * step, step) * row_bytes]


def _georeference(path: FilePath) -> tuple[str, str]:
    """The system and unit of length, from the .xml file that Oasis montaj writes beside a grid."""
    text = side_text(path, ".xml")
    section = text[max(text.find("<georeference"), 0) :].partition("</georeference")[0]
    projection = section.partition("<projection")[2].partition("</projection")[0]
    stated = dict(re.findall(r'\b(\w{1,30})="([^"]{0,200})"', projection.partition(">")[0]))
    unit = re.search(r'<units\s+name="([^"]{0,40})"', projection)
    code, name = stated.get("wellknown_epsg"), "" if stated.get("type") == "UNKNOWN" else stated.get("name", "")
    return f"EPSG:{code}" if code else name, unit[1] if unit and "*" not in unit[1] else ""
