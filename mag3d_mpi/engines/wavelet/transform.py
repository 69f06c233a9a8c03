"""Running an axis' transform on many lines at once."""

import itertools
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from ...compiled.arrays import LANES, WIDE_LANES, Double1, Double2, Double3, Index1, Index2, Single2, aligned_zeros
from ...compiled.kernel import helper, kernel
from ...compiled.lanes import filled, item, lane_count, load, store
from ...mesh import Array
from .basis import AxisBasis, Bases, Step

_UNROLLED_TAPS = 4  # daub2, the default


class Program(NamedTuple):
    """Steps packed for `run`. Inputs fill the first slots of the work space, and results the next, in order.

    Steps go in pairs that share their loads, and pairs in runs that share their factors. A row of
    `runs` is a run's number of pairs and the end of its terms. A row of `terms` is the offset that
    its first pair reads and how far each later pair moves on; `factors` has one for each of the pair.
    """

    runs: Index2
    terms: Index2
    factors: Double2
    outputs: Index1
    first_result: int


class SingleProgram(NamedTuple):
    runs: Index2
    terms: Index2
    factors: Single2
    outputs: Index1
    first_result: int


def pack(inputs: list[int], steps: dict[int, Step], outputs: list[int], lanes: int = WIDE_LANES) -> Program:
    offsets = {slot: lanes * index for index, slot in enumerate(inputs)}
    runs: list[tuple[list[list[int]], list[tuple[float, float]]]] = []  # each pair's reads, and the factors
    waiting, free = list(steps)[::-1], lanes * len(inputs)
    while waiting:
        first = second = waiting.pop()
        if waiting and steps[first].keys() == steps[waiting[-1]].keys():
            second = waiting.pop()
        reads = [offsets[slot] for slot in steps[first]]
        factors = [(factor, steps[second][slot]) for slot, factor in steps[first].items()]
        while len(reads) < _UNROLLED_TAPS:
            reads, factors = [*reads, reads[0]], [*factors, (0.0, 0.0)]
        offsets[first], offsets[second], free = free, free + lanes, free + 2 * lanes
        earlier = runs[-1][0] if runs and runs[-1][1] == factors else []
        if len(earlier) == 1 or (earlier and all(2 * b == a + c for a, b, c in zip(*earlier[-2:], reads))):
            earlier.append(reads)
        else:
            runs.append(([reads], factors))
    terms = [(a, b - a) for pairs, _ in runs for a, b in zip(pairs[0], pairs[:2][-1])]
    ends = itertools.accumulate(len(factors) for _, factors in runs)
    return Program(
        np.array([(len(pairs), end) for (pairs, _), end in zip(runs, ends)], np.int64).reshape(-1, 2),
        np.array(terms, np.int64).reshape(-1, 2),
        np.array([pair for _, factors in runs for pair in factors], float).reshape(-1, 2),
        np.array([offsets[slot] for slot in outputs], np.int64),
        lanes * len(inputs),
    )


def whole_axis(basis: AxisBasis) -> SingleProgram:
    runs, terms, factors, *rest = pack(list(range(len(basis))), basis.steps(), basis.outputs.tolist(), LANES)
    return SingleProgram(runs, terms, factors.astype(np.float32), *rest)  # type: ignore[arg-type]


def work_space(bases: Bases, dtype: DTypeLike) -> Array:
    slots = max(len(basis) + 2 * len(basis.starts) for basis in bases) + LANES
    return aligned_zeros((slots * 64 // np.dtype(dtype).itemsize,), dtype)


@helper
def run(program: Program | SingleProgram, work: Array) -> None:
    """Transform a SIMD value's worth of lines at once."""
    runs, terms, factors, _, target = program
    start, lanes = 0, lane_count(work)
    for index in range(len(runs)):
        end, stop = target + 2 * lanes * item(runs, 2 * index), 2 * item(runs, 2 * index + 1)
        if stop - start == 2 * _UNROLLED_TAPS:
            a, b, c, d = (item(terms, start), item(terms, start + 2), item(terms, start + 4), item(terms, start + 6))
            low = (item(factors, start), item(factors, start + 2), item(factors, start + 4), item(factors, start + 6))
            high = (
                item(factors, start + 1),
                item(factors, start + 3),
                item(factors, start + 5),
                item(factors, start + 7),
            )
            while target != end:
                w, x, y, z = load(work, a), load(work, b), load(work, c), load(work, d)
                store(work, target, w * low[0] + x * low[1] + y * low[2] + z * low[3])
                store(work, target + lanes, w * high[0] + x * high[1] + y * high[2] + z * high[3])
                a, b = a + item(terms, start + 1), b + item(terms, start + 3)
                c, d = c + item(terms, start + 5), d + item(terms, start + 7)
                target += 2 * lanes
        else:
            pair = 0
            while target != end:
                first = second = filled(work, 0)
                term = start
                while term != stop:
                    value = load(work, item(terms, term) + pair * item(terms, term + 1))
                    first, second = (first + value * item(factors, term), second + value * item(factors, term + 1))
                    term += 2
                store(work, target, first)
                store(work, target + lanes, second)
                pair, target = pair + 1, target + 2 * lanes
        start = stop


@kernel
def transform_middle_axis(
    program: Program, given: Double3, result: Double3, first: int, last: int, work: Double1
) -> None:
    """Transform the SIMD values' worth of lines from `first` to `last`. The last axis holds whole values."""
    outputs, inputs, stride = program[3], given.shape[1], given.shape[2]
    for group in range(first, last):
        outer, inner = divmod(group * WIDE_LANES, stride)
        for n in range(inputs):
            store(work, n * WIDE_LANES, load(given, (outer * inputs + n) * stride + inner))
        run(program, work)
        for n in range(len(outputs)):
            store(result, (outer * len(outputs) + n) * stride + inner, load(work, item(outputs, n)))
