"""The loops of a reproducible sum on arrays."""

import math

import numpy as np

from tightknit.solvers.graph import Floats, Indices
from tightknit.solvers.jit import compiled
from tightknit.solvers.places import ACCUMULATORS, BITS, CYCLE, LOWEST, USUAL

_SMALL, _LARGE = 2.0 ** USUAL[0], 2.0 ** USUAL[1]
_BASE = 2.0**BITS
_SCALES = np.array([_BASE**accumulator for accumulator in range(ACCUMULATORS)])
_USUAL_UNITS = 2.0 ** (LOWEST + (USUAL[0] - BITS * np.arange(ACCUMULATORS) - LOWEST) // CYCLE * CYCLE)
_TURN = 2.0**CYCLE


@compiled
def add_digits(groups: Indices, values: Floats, largest: Floats, totals: Floats) -> None:
    """Add each finite value to its group: its size to the maximum `largest`, and its digits to a column of `totals`."""
    for row in range(len(values)):
        group, size = groups[row], abs(values[row])
        if size:
            largest[group] = max(largest[group], size)
            for accumulator in range(ACCUMULATORS):
                unit = _unit(size, accumulator)
                units = size / unit / _SCALES[accumulator]
                digit = np.int64(np.floor(units - np.rint(units / _BASE) * _BASE)) & (2**BITS - 1)
                totals[accumulator, group] += math.copysign(digit * unit, values[row])


@compiled
def join_digits(largest: Floats, totals: Floats) -> Floats:
    """The sums that `add_digits` has gathered."""
    sums = np.zeros(len(largest))
    for group in range(len(largest)):
        for accumulator in range(ACCUMULATORS if largest[group] else 0):
            unit = _unit(largest[group], accumulator)
            sums[group] += np.rint(totals[accumulator, group] / unit) * unit * _SCALES[accumulator]
    return sums


@compiled
def _unit(size: float, accumulator: int) -> float:
    if size < _SMALL or size >= _LARGE:
        cycle = np.rint(max(np.log2(size) * (1 / CYCLE) + ((-LOWEST - BITS * accumulator + 1e-6) / CYCLE - 0.5), 0.0))
        return math.ldexp(1.0, int(cycle) * CYCLE + LOWEST)
    unit = _USUAL_UNITS[accumulator]
    return unit if size < unit * _TURN * _SCALES[accumulator] else unit * _TURN
