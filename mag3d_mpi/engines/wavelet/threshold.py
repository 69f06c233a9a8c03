"""Choosing which coefficients to drop, by bisection: a few SIMD sweeps cost far less than a sort."""

import math

from ...compiled.arrays import LANES
from ...compiled.kernel import subroutine
from ...compiled.lanes import filled, if_above, lane_sum, load
from ...mesh import Array

_PRECISION = 1.02  # of the energy at which to cut
_SWEEP = 256 * LANES  # float32 sums stay accurate over this many values


@subroutine
def energy_up_to(values: Array, count: int, cut: float) -> float:
    """The sum of those squares that are at most `cut`. `count` is a whole number of SIMD values."""
    total = 0.0
    for start in range(0, count, _SWEEP):
        part = filled(values, 0)
        for at in range(start, min(start + _SWEEP, count), LANES):
            energy = load(values, at) * load(values, at)
            part += if_above(energy, cut, 0, energy)
        total += lane_sum(part)
    return total


@subroutine
def cut_for(values: Array, count: int, budget: float) -> float:
    """About the highest cut for which `energy_up_to` is within the budget."""
    safe, unsafe = budget / max(count, 1), budget
    while unsafe > safe * _PRECISION > 0:
        trial = math.sqrt(safe) * math.sqrt(unsafe)
        safe, unsafe = (trial, unsafe) if energy_up_to(values, count, trial) <= budget else (safe, trial)
    return safe


@subroutine
def largest_energy(values: Array, count: int) -> float:
    largest = 0.0
    for n in range(count):
        largest = max(largest, values[n] * values[n])
    return largest
