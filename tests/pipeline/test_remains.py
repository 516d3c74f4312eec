"""Following alerts that are too large for the driver."""

import random
from datetime import date
from itertools import combinations, product

import pyarrow as pa
import pytest

from spark_load import measuring
from tightknit.graph.ship import as_frame
from tightknit.pipeline.following import alerts_in
from tightknit.pipeline.remains import Alert, measure_alerts
from tightknit.results import build

DAYS = [date(2026, 1, day) for day in (1, 2)]


@pytest.mark.slow
@pytest.mark.parametrize("sided", [False, True])
def test_spark_measures_large_alerts_as_the_driver_does_and_fetches_no_edge(spark, monkeypatch, sided):
    """The first two groups overlap, the third has no edge that rose, and the last has no edge at all."""
    rng = random.Random(1)
    groups = {(DAYS[0], 1): range(5, 15), (DAYS[1], 1): range(10, 19), (DAYS[1], 2): range(4), (DAYS[1], 3): [77]}
    alerts, edges = [], []
    for (day, subgraph), ids in groups.items():
        members = {(str(one), side) for one in ids for side in (("src", "dst") if sided else (None,))}
        alerts.append(Alert(day, subgraph, 1.0, members))
        for src, dst in list(product(ids, ids) if sided else combinations(ids, 2))[1:]:
            weights = {"before": rng.choice([0, 0.3, -1.0]), "after": rng.uniform(-1, 5) if subgraph == 1 else 0.0}
            edges.append({"subgraph": subgraph, "src": src, "dst": dst, **weights, "date": day})
    stored = as_frame(spark, pa.Table.from_pylist(edges))
    rows = [(rng.randrange(22), rng.randrange(22), rng.uniform(-1, 3)) for _ in range(300)]
    snapshot = spark.createDataFrame(rows, "src long, dst long, weight double")

    here = measure_alerts(alerts, stored, snapshot, "sum", 1000)
    monkeypatch.setattr(build, "DRIVER_ROWS", 10)
    with measuring(spark) as load:
        there = measure_alerts(alerts, stored, snapshot, "sum", 1000)
    assert there == [pytest.approx(figures, rel=1e-12) for figures in here]
    assert [figures["remains"] > 0 for figures in here] == [True, True, True, False]
    assert load.driver_rows <= len(alerts)


def test_the_members_of_a_long_history_are_fetched_a_few_alerts_at_a_time(spark, monkeypatch):
    monkeypatch.setattr(build, "DRIVER_ROWS", 25)
    groups = [
        {"date": day, "subgraph": subgraph, "score": 1.0, "vertices": 10, "alert": subgraph != 2}
        for day, subgraph in product(DAYS, (1, 2, 3))
    ]
    members = [
        {"date": group["date"], "subgraph": group["subgraph"], "id": 10 * place + one}
        for place, group in enumerate(groups)
        for one in range(10)
    ]
    parts = {"subgraphs": pa.Table.from_pylist(groups[::-1]), "members": spark.createDataFrame(members)}
    with measuring(spark) as load:
        found = [alert.members for alert in alerts_in(parts, 1000)]
    assert found == [{(str(10 * place + one), None) for one in range(10)} for place in (0, 2, 3, 5)]
    assert (load.driver_rows, load.largest_fetch) == (40, 20)
