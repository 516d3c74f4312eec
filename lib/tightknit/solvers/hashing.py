"""Hashes of ids, and a hash table of their pairs."""

import numpy as np
from numpy.typing import NDArray

from tightknit.solvers.graph import Indices, Ints
from tightknit.solvers.jit import compiled


@compiled
def number_pairs(one: Ints, other: Ints) -> tuple[Indices, Indices]:
    """A number for the pair in each row, in either order, and the first row of each number."""
    bits = 1
    while 1 << bits < 2 * len(one):
        bits += 1
    slots = np.full(1 << bits, -1, np.int32)
    numbers, firsts, count = np.empty(len(one), np.int32), np.empty(len(one), np.int32), 0
    for row in range(len(one)):
        low, high = min(one[row], other[row]), max(one[row], other[row])
        mixed = np.uint64(low) * np.uint64(0xD6E8FEB86659FD93) + np.uint64(high)
        slot = np.int64((mixed ^ mixed >> np.uint64(32)) * np.uint64(0x94D049BB133111EB) >> np.uint64(64 - bits))
        while slots[slot] >= 0:
            first = slots[slot]
            if min(one[first], other[first]) == low and max(one[first], other[first]) == high:
                numbers[row] = numbers[first]
                break
            slot = (slot + 1) & (len(slots) - 1)
        if slots[slot] < 0:
            slots[slot], numbers[row], firsts[count] = row, count, row
            count += 1
    return numbers, firsts[:count]


@compiled
def hash_strings(offsets: Indices, text: NDArray[np.uint8]) -> NDArray[np.uint64]:
    """FNV-1a of each piece of `text` between two `offsets`."""
    hashes = np.empty(len(offsets) - 1, np.uint64)
    for row in range(len(hashes)):
        state = np.uint64(0xCBF29CE484222325)
        for place in range(offsets[row], offsets[row + 1]):
            state = (state ^ np.uint64(text[place])) * np.uint64(0x100000001B3)
        hashes[row] = state
    return hashes
