"""Sums by group on arrays, with the same bits as `reproducible_sum` gives in Spark."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from tightknit.graph.edges import ROUNDING
from tightknit.graph.packed.rows import whole
from tightknit.solvers.places import ACCUMULATORS

Floats = NDArray[np.float64]
Numbers = NDArray[np.int32]


def number(*columns: pa.ChunkedArray | pa.Array) -> tuple[Numbers, pa.Array]:
    """A number for each value of some columns, one after the other, and the value of each number."""
    coded = pa.concat_arrays([chunk for column in columns for chunk in getattr(column, "chunks", [column])])
    coded = coded.dictionary_encode()
    return coded.indices.to_numpy(), coded.dictionary


def number_edges(src: pa.ChunkedArray, dst: pa.ChunkedArray) -> tuple[Numbers, Numbers, NDArray[np.bool_]]:
    """A number for the undirected edge in each row, and by number its first row and whether it is a loop."""
    from tightknit.solvers.hashing import number_pairs  # Numba takes a while to load.

    ends = np.split(number(src, dst)[0], 2) if pa.types.is_string(src.type) else (src.to_numpy(), dst.to_numpy())
    one, other = (np.array(end, np.int64) for end in ends)
    edge, first = number_pairs(one, other)
    return edge, first, one[first] == other[first]


def values_in(table: pa.Table, name: str) -> NDArray[Any]:
    return np.asarray(whole(table[name]).to_numpy())


def is_exact(values: Floats) -> bool:
    """Whether the values are whole numbers that add up without rounding in any order."""
    return bool((values == np.rint(values)).all() and np.abs(values).sum() < 2.0**53)


def digits_of(groups: Numbers, values: Floats, count: int) -> tuple[Floats, Floats]:
    """For each of `count` groups, its largest size and three totals. Parts of a group merge by maximum and by sum."""
    from tightknit.solvers.digits import add_digits  # Numba takes a while to load.

    largest, totals = np.zeros(count), np.zeros((ACCUMULATORS, count))
    add_digits(
        np.require(groups, np.int32, ["C", "W"]), np.require(values, np.float64, ["C", "A", "W"]), largest, totals
    )
    return largest, totals


def sums(groups: Numbers, values: Floats, count: int) -> Floats:
    """The sum of each of `count` groups of finite values."""
    if is_exact(values):
        return np.bincount(groups, values, count).astype(np.float64, copy=False)
    from tightknit.solvers.digits import join_digits

    return join_digits(*digits_of(groups, values, count))


def net_sums(groups: Numbers, values: Floats, count: int) -> Floats:
    """As `sums`, with 0 where the values cancel but for rounding."""
    return unless_rounding(sums(groups, values, count), np.bincount(groups, np.abs(values) * (ROUNDING / 2), count))


def maxima(groups: Numbers, values: Floats, count: int) -> Floats:
    """The maximum of each group, or 0 if it is empty."""
    most = np.full(count, -np.inf)
    np.maximum.at(most, groups, values)
    return np.where(most == -np.inf, 0.0, most)


def weight_change(plus: Floats, minus: Floats) -> Floats:
    return unless_rounding(plus - minus, np.maximum(np.abs(plus), np.abs(minus)) * ROUNDING)


def unless_rounding(total: Floats, noise: NDArray[Any]) -> Floats:
    return np.where(np.abs(total) < noise, 0.0, total)
