"""How two snapshots become one signed graph."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from tightknit.errors import InputError, quoted
from tightknit.graph.edges import DUPLICATES, ROUNDING, change, paired, subtracted
from tightknit.graph.inputs import not_finite
from tightknit.options import number, one_of


@dataclass(frozen=True)
class Change:
    direction: str
    alpha: float
    cap: float | None
    bins: list[float] | None
    duplicates: str

    @classmethod
    def checked(cls, direction: str, alpha: float, cap: float | None, bins: object, duplicates: str) -> Change:
        one_of("direction", direction, ("emerging", "disappearing"))
        one_of("duplicates", duplicates, DUPLICATES)
        limit = None if cap is None else number("cap", cap, above=0)
        return cls(
            direction,
            number("alpha", alpha, at_least=0),
            limit,
            None if bins is None else _checked_bins(bins),
            duplicates,
        )

    def between(self, before: DataFrame, after: DataFrame) -> DataFrame:
        """(src, dst, weight), for `store_edges`."""
        plus, minus = (after, before) if self.direction == "emerging" else (before, after)
        return subtracted(plus, minus, self.alpha, self.duplicates).withColumn("weight", self._shaped(F.col("weight")))

    def in_detail(self, before: DataFrame, after: DataFrame) -> DataFrame:
        """(src, dst, weight, before, after) for every tie, changed or not."""
        plus, minus = ("after", "before") if self.direction == "emerging" else ("before", "after")
        weight = self._shaped(change(F.col(plus), self.alpha * F.col(minus)))
        ties = paired(before, after, self.duplicates).where("src != dst AND (before != 0 OR after != 0)")
        return ties.select("src", "dst", weight.alias("weight"), "before", "after")

    def _shaped(self, difference: Column) -> Column:
        weight = difference
        if self.bins:
            rises = [threshold for threshold in self.bins if threshold > 0]
            falls = [threshold for threshold in self.bins if threshold < 0] or [-threshold for threshold in rises]
            weight = F.lit(0.0)
            for threshold in rises + falls:
                weight += F.when(difference / threshold >= 1 - ROUNDING, 1.0 if threshold > 0 else -1.0).otherwise(0.0)
        if self.cap is not None:
            weight = F.greatest(F.lit(-self.cap), F.least(F.lit(self.cap), weight))
        # A bad weight must stay bad, or nobody would report it.
        return difference if weight is difference else F.when(not_finite(difference), difference).otherwise(weight)


def _checked_bins(bins: object) -> list[float]:
    listed = isinstance(bins, Iterable) and not isinstance(bins, str)
    thresholds = [number("each of bins", threshold) for threshold in bins] if listed else []  # type: ignore[attr-defined]
    if not thresholds or thresholds[-1] <= 0 or 0 in thresholds or any(a >= b for a, b in pairwise(thresholds)):
        raise InputError(
            f"bins must be rising thresholds other than 0, the last positive, such as 2,5. Got {quoted(bins)}."
        )
    return thresholds
