"""The weights of change.py, on the arrays of the tuned path."""

from dataclasses import dataclass

import numpy as np

from tightknit.graph.edges import ROUNDING
from tightknit.graph.packed.merge import Rows, UnfitError, finite
from tightknit.graph.packed.sums import Floats, Numbers, maxima, net_sums, sums, weight_change


@dataclass(frozen=True)
class Difference:
    """As `signed_graph`, for the mean of so many `earlier` snapshots and the one after them."""

    earlier: int
    emerging: bool
    alpha: float
    duplicates: str
    steps: list[float]
    cap: float | None

    def __call__(self, rows: Rows) -> dict[str, Floats]:
        before, after = self._baseline(rows), rows.of(range(self.earlier, self.earlier + 1))
        plus, minus = (after, before) if self.emerging else (before, after)
        if self.duplicates == "max":
            weight = weight_change(maxima(*plus, rows.count), self.alpha * maxima(*minus, rows.count))
        else:
            signed = finite(np.concatenate([plus[1], minus[1] * -self.alpha]))
            weight = net_sums(np.concatenate([plus[0], minus[0]]), signed, rows.count)
        return {"weight": self._bin_and_cap(finite(weight))}

    def in_detail(self, rows: Rows) -> dict[str, Floats]:
        """As `changes_in_detail`."""
        combine = sums if self.duplicates == "sum" else maxima
        before = combine(*self._baseline(rows), rows.count)
        after = combine(*rows.of(range(self.earlier, self.earlier + 1)), rows.count)
        plus, minus = (after, before) if self.emerging else (before, after)
        weight = weight_change(plus, self.alpha * minus)
        return {
            "weight": np.where(np.isfinite(weight), self._bin_and_cap(weight), weight),
            "before": before,
            "after": after,
        }

    def _bin_and_cap(self, weight: Floats) -> Floats:
        if self.steps:
            weight = np.sum([(weight / step >= 1 - ROUNDING) * np.sign(float(step)) for step in self.steps], axis=0)
        return weight if self.cap is None else np.clip(weight, -self.cap, self.cap)

    def _baseline(self, rows: Rows) -> tuple[Numbers, Floats]:
        """As `mean_of`."""
        edge, weight = rows.of(range(self.earlier))
        if self.earlier == 1:
            return edge, weight
        every = np.arange(rows.count, dtype=np.int32)
        if self.duplicates == "max":
            edge = np.tile(every, self.earlier)
            weight = np.concatenate([rows.merged(snapshot, "max") for snapshot in range(self.earlier)])
        return every, finite(net_sums(edge, weight, rows.count) / self.earlier)


def own_weights(duplicates: str, rows: Rows) -> dict[str, Floats]:
    """For one snapshot."""
    return {"weight": finite(rows.merged(0, duplicates))}


def new_shares(earlier: int, duplicates: str, rows: Rows, *, in_detail: bool = False) -> dict[str, Floats]:
    """The share of each edge that none of the `earlier` snapshots had, and how many of those have `seen` it.

    `in_detail`, it has `before` and `after` as `compare` gives them, in place of that count.
    """
    weights = np.array([rows.merged(snapshot, duplicates) for snapshot in range(earlier + 1)])
    weights = np.where(rows.is_loop, 0.0, finite(weights))
    if not 0 <= weights.min() <= weights.max() < 1e280:  # The plain path refuses totals near the largest double.
        raise UnfitError
    baseline, after = weights[:-1], weights[-1]
    excess = weight_change(after, baseline.max(axis=0))
    share = np.divide(excess, after, out=np.zeros(rows.count), where=excess > 0)
    if not in_detail:
        return {"weight": share, "seen": np.count_nonzero(baseline, axis=0).astype(np.float64)}
    edge = np.tile(np.arange(rows.count, dtype=np.int32), earlier)
    return {"weight": share, "before": sums(edge, baseline.ravel(), rows.count) / earlier, "after": after}
