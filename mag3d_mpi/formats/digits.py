"""Whole arrays to columns of text and back, by table look-ups: over ten times faster than number by number.

A column is an array of character codes, with a row for each number.
"""

from functools import cache

import numpy as np

from ..mesh import Array

MODEL_WIDTH = 16  # a model's value, ` -1.2345678E-04`, and the blank or newline after it
_EXACT_POWER = 22  # the last power of ten that float64 holds exactly


@cache
def _fours() -> Array:
    """The four digits of each number below 10,000."""
    return (np.arange(10_000)[:, None] // (1000, 100, 10, 1) % 10 + ord("0")).astype(np.uint8, order="C")


@cache
def _scientific_tables() -> tuple[Array, Array, Array]:
    heads = np.full((2, 10_000, 8), ord(" "), np.uint8)
    heads[1, :, 2], heads[..., 4] = ord("-"), ord(".")
    heads[..., 3], heads[..., 5:] = _fours()[:, 0], _fours()[:, 1:]
    powers = np.arange(-99, 100)
    exponents = np.frombuffer("".join(f"E{power:+03d}" for power in powers).encode(), np.uint32)
    return heads.view(np.uint64).ravel(), exponents, 10.0**-powers


def _one_by_one(values: Array, style: str) -> Array:
    words = [style % value for value in values.tolist()]
    width = max(map(len, words)) + 1
    return np.frombuffer("".join([word.rjust(width) for word in words]).encode(), np.uint8).reshape(-1, width)


def scientific(values: Array, ninth_digit: bool = False) -> Array:
    """Two blanks and `-1.2345678E-04`."""
    size, digits = abs(values), 8 + ninth_digit
    if size.max() >= 9e98:
        return _one_by_one(values, f"%15.{digits - 1}E")
    heads, exponents, scales = _scientific_tables()
    zero = size < 1e-98
    size[zero] = 1
    exponent = (np.log10(size) + (99 + 2 * 10.0**-digits)).astype(np.intp)  # 9.99999996 rounds up to 1E+01
    whole = np.minimum(size * (scales * 10 ** (digits - 1)).take(exponent) + 0.5, 10**digits - 1).astype(np.intp)
    whole[zero] = 0
    eight = whole // 10 if ninth_digit else whole
    head = eight // 10_000
    text = np.empty(len(values), [("head", "u8"), ("tail", "u4"), ("exponent", "u4")])
    text["tail"] = _fours().view(np.uint32).ravel().take(eight - head * 10_000)
    text["head"] = heads.take(head + 10_000 * ((values < 0) & ~zero))
    text["exponent"] = exponents.take(exponent)
    codes = text.view(np.uint8).reshape(-1, 16)
    return np.insert(codes, 12, whole - 10 * eight + ord("0"), axis=1) if ninth_digit else codes


def decimal(values: Array) -> Array:
    """Coordinates to fifteen digits, with no more decimals than they need."""
    size = abs(values)
    for decimals in range(4 if size.max() < 1e9 else 0):
        whole = np.rint(size * 10**decimals)
        if (abs(whole / 10**decimals - size) <= 1e-15 * size).all():
            break
    else:
        return _one_by_one(values, "%14.15g")
    whole = whole.astype(np.int64)
    codes = np.full((len(values), 14), ord(" "), np.uint8)
    codes[:, 2:] = _fours()[whole[:, None] // (10**8, 10**4, 1) % 10_000].reshape(-1, 12)
    first = 13 - np.maximum(np.searchsorted(10 ** np.arange(1, 12), whole, "right"), decimals)
    codes[np.arange(14) < first[:, None]] = ord(" ")
    negative = np.flatnonzero(values < 0)
    codes[negative, first[negative] - 1] = ord("-")
    return np.insert(codes, 14 - decimals, ord("."), axis=1) if decimals else codes


def as_lines(rows: Array) -> bytes:
    """Rows of codes that each start with a blank. Shifted by one, that blank ends the line before."""
    codes = np.empty(rows.shape, np.uint8)
    codes.ravel()[:-1] = rows.ravel()[1:]
    codes[:, -1] = ord("\n")
    return codes.tobytes()


def read_scientific(block: bytes) -> tuple[Array, int] | None:
    """The values of lines that `scientific` made, and how many stand on each; None for any other text."""
    width = block.find(b"\n") + 1
    if not width or width % MODEL_WIDTH or len(block) % width or block[11:12] != b"E":
        return None
    # In each half of a value, every character less the lowest that may stand there.
    front, back = np.frombuffer(block, "<u8").reshape(-1, 2).T
    front, back = front ^ _word(b"  0.0000"), back ^ _word(b"000E+00\n")
    back.reshape(-1, width // MODEL_WIDTH)[:, :-1] ^= np.uint64((ord("\n") ^ ord(" ")) << 56)
    negative, small = front & _word(b"\0\xff"), back & _word(b"\0\0\0\0\xff")
    front ^= negative
    back ^= small
    if not (
        _only_digits(front, b"\0\0\1\0\1\1\1\1")
        and _only_digits(back, b"\1\1\1\0\0\1\1\0")
        and ((negative == 0) | (negative == (ord(" ") ^ ord("-")) << 8)).all()
        and ((small == 0) | (small == (ord("+") ^ ord("-")) << 32)).all()
    ):
        return None
    whole = (front >> 16 & 0xFF) | (front >> 32 << 8) | (back << 40)
    # Neighbouring digits are joined into pairs, then fours, then the whole.
    whole = (whole * 10 + (whole >> 8)) & 0x00FF00FF00FF00FF
    whole = (whole * 100 + (whole >> 16)) & 0x0000FFFF0000FFFF
    whole = ((whole * 10_000 + (whole >> 32)) & 0xFFFFFFFF).view(np.int64)
    power = ((back >> 40 & 0xFF) * 10 + (back >> 48)).view(np.int64)
    power = np.where(small, 7 + power, 7 - power)
    # One division of two exact numbers rounds as `float` does. Other sizes are left to `float`, once each.
    values = whole / np.array([float(10**n) for n in range(_EXACT_POWER + 1)]).take(power, mode="clip")
    if len(odd := np.flatnonzero((power < 0) | (power > _EXACT_POWER))):
        keys, which = np.unique(whole[odd] * 256 + power[odd] + 128, return_inverse=True)
        values[odd] = np.array([float(f"{key // 256}e{128 - key % 256}") for key in keys.tolist()])[which]
    return np.where(negative, -values, values), width // MODEL_WIDTH


def _word(codes: bytes) -> np.uint64:
    return np.uint64(int.from_bytes(codes, "little"))


def _only_digits(words: Array, places: bytes) -> bool:
    """Whether the bytes at the marked places are 0 to 9, and all others 0. Adding 6 carries from 10 on."""
    ones = _word(places)
    return not np.bitwise_or.reduce(words | (words + 6 * ones)) & ~(15 * ones)
