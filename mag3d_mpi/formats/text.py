"""Text as people save it, read a block at a time as UTF-8 with plain newlines."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from ..errors import InputError

FilePath = str | os.PathLike[str]

_BLOCK = 1 << 18  # small enough that what is made from a block stays in the cache
_LOOKALIKES = {"\xa0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": ""}


@contextmanager
def opened(path: FilePath) -> Iterator[BinaryIO]:
    try:
        with open(path, "rb") as file:
            yield file
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def text_blocks(path: FilePath, longest: float = float("inf")) -> Iterator[tuple[int, bytes]]:
    """Blocks of whole lines, each with the number of its first. Only the last may lack a final newline."""
    number, unfinished = 1, bytearray()
    for piece in _pieces(path):
        if (null := piece.find(0)) >= 0:
            line = number + piece.count(b"\n", 0, null)
            raise InputError(f"{path}:{line}: found binary data, expected text")
        end = piece.rfind(b"\n") + 1
        if end:
            yield number, _as_utf8(bytes(unfinished) + piece[:end])
            number += piece.count(b"\n")
            unfinished.clear()
        unfinished += piece[end:]
        if len(unfinished) > longest:
            raise InputError(f"{path}:{number}: found a line of over {longest:,} characters, expected a row")
    if last := bytes(unfinished).rstrip(b"\x1a"):
        yield number, _as_utf8(last)


def read_text(path: FilePath) -> str:
    return b"".join(block for _, block in text_blocks(path)).decode()


def _pieces(path: FilePath) -> Iterator[bytes]:
    with opened(path) as file:
        raw, held = file.read(_BLOCK), b""
        wide = _wide_encoding(raw[:200])
        decoder = codecs.getincrementaldecoder(wide)("replace") if wide else None
        raw = raw.removeprefix(codecs.BOM_UTF8)
        while raw:
            piece = held + (decoder.decode(raw).encode() if decoder else raw)
            raw = file.read(_BLOCK)
            # The next block may hold the rest of this line ending.
            kept = 2 if piece.endswith(b"\r\r") else piece.endswith(b"\r")
            piece, held = (piece[:-kept], piece[-kept:]) if kept and raw else (piece, b"")
            if b"\r" in piece:
                piece = piece.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield piece


def exact_encoding(raw: bytes) -> str:
    """One that keeps a byte-order mark as a character, so that the text encodes back to the same bytes."""
    if (wide := _wide_encoding(raw[:200]) or "utf-8") in ("utf-16", "utf-32"):
        return wide + ("-le" if raw.startswith(codecs.BOM_UTF16_LE) else "-be")
    return wide


def _wide_encoding(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    halves = (head[1::2], "utf-16-le"), (head[::2], "utf-16-be")
    return next((encoding for high_bytes, encoding in halves if high_bytes.count(0) > len(head) / 4), None)


def _as_utf8(block: bytes) -> bytes:
    if block.isascii():
        return block
    try:
        text = block.decode()
    except UnicodeDecodeError:  # a legacy code page; only comments and names can be affected
        text = block.decode("cp1252", "replace")
    return without_lookalikes(text).encode()


def without_lookalikes(text: str) -> str:
    """With plain blanks and minus signs for typographers' ones."""
    for odd, plain in _LOOKALIKES.items():
        text = text.replace(odd, plain)
    return text
