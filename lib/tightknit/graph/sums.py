"""A sum of doubles that has the same bits for every order and partitioning of its rows.

Each value is cut into digits of 27 bits, at places that are the same for all values. The digits of one place add up
without rounding, and the three highest places that any row reaches make the result (Demmel and Nguyen, 2015).

Spark's aggregates cannot move an accumulator when a higher place turns up. So there are three, and each takes every
third place. What a lower place leaves in one is far below a unit of its highest place, and is rounded away at the end.
"""

from pyspark.sql import Column
from pyspark.sql import functions as F

from tightknit.solvers.places import ACCUMULATORS, BITS, CYCLE, LOWEST, USUAL


def reproducible_sum(value: str) -> Column:
    """As `F.sum` of a column of doubles, or of a SQL expression, but the same in any order of up to 67 million rows.

    It is exact for one row, and for whole numbers whose sizes add up to less than 2⁵³. Otherwise each row loses at
    most 2⁻⁵³ of the largest. It is NaN if a row is not finite, and infinite if the total is too large.
    """
    parts = []
    for accumulator in range(ACCUMULATORS):
        total = f"sum({_digit(value, accumulator)})"
        unit = _unit(f"max(abs({value}))", accumulator)
        parts.append(f"rint({total} / {unit}) * {unit} * {_power(BITS * accumulator)}")
    return F.expr(" + ".join(parts))


def _digit(value: str, accumulator: int) -> str:
    """The highest digit of `value` that goes to this accumulator, times its `_unit`."""
    unit = _unit(f"abs({value})", accumulator)
    units = f"(abs({value}) / {unit} * {_power(-BITS * accumulator)})"
    remainder = f"{units} - rint({units} * {_power(-BITS)}) * {_power(BITS)}"  # `%` on doubles is slow.
    return f"signum({value}) * (floor({remainder}) & {2**BITS - 1}) * {unit}"


def _unit(size: str, accumulator: int) -> str:
    """The highest place of this accumulator that `size` reaches, over 2^(27·accumulator) so that no sum overflows."""
    shift = BITS * accumulator
    # The margin keeps a logarithm that was rounded down from hiding a place. One place too high loses nothing.
    offset = (-LOWEST - shift + 1e-6) / CYCLE - 0.5
    cycle = f"rint(greatest(log2({size}) * {1 / CYCLE!r}D + {offset!r}D, 0D))"
    low, high = USUAL
    usual = LOWEST + (low - shift - LOWEST) // CYCLE * CYCLE
    return (
        f"CASE WHEN {size} < {_power(low)} OR {size} >= {_power(high)} THEN pow(2D, {cycle} * {CYCLE}D + {LOWEST}D) "
        f"WHEN {size} < {_power(usual + CYCLE + shift)} THEN {_power(usual)} ELSE {_power(usual + CYCLE)} END"
    )


def _power(exponent: int) -> str:
    return f"{2.0**exponent!r}D"
